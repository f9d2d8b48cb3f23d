/** Where an example listens: PORT and HOST, by default port 8081 of this machine alone. */
export const where = {
  localPort: Number(process.env.PORT || 8081),
  localAddress: process.env.HOST || "127.0.0.1",
};

/** Prints the address of a server that is hosting. */
export function announce(port, scheme = "http") {
  const host = where.localAddress.includes(":") ? `[${where.localAddress}]` : where.localAddress;
  console.log(`Listening on ${scheme}://${host}:${port}/`);
}
