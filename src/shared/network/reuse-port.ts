export const CANNOT_SHARE_PORTS =
  `Processes share a port only on Linux with Node 22.12 or later, and this is Node ` +
  `${process.versions.node} on ${process.platform}. Give each process a port or a Unix socket of ` +
  `its own, and put a proxy such as nginx in front.`;

/** Whether `listen` has `reusePort`. A Node that lacks it ignores the option in silence. */
export function canSharePorts(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  const hasOption = major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12);
  return hasOption && process.platform === "linux";
}
