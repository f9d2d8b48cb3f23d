import { constants } from "node:crypto";
import { createServer, type Server, type TlsOptions } from "node:tls";
import type { Credentials, TlsSettings } from "../../bridge/protocol/server.js";
import { timerDelay } from "../thread/timers.js";
import { minVersion } from "./min-version.js";

/**
 * A TLS server that listens nowhere. Of several certificates, OpenSSL takes one that the client can
 * use. Each engine has ticket keys of its own, so no session is resumed under another certificate.
 */
export function createEngine(
  certificates: readonly Credentials[],
  settings: TlsSettings,
  alpnProtocols: readonly string[],
): Server {
  const pems = certificates.filter((one) => "cert" in one);
  const pfxs = certificates.filter((one) => "pfx" in one);
  return createServer({
    cert: pems.map(({ cert }) => cert),
    key: pems.map(({ key }) => key),
    pfx: pfxs.map(({ pfx, passphrase }) => ({ buf: Buffer.from(pfx), passphrase })),
    minVersion: minVersion(settings.minVersion),
    ALPNProtocols: alpnProtocols.length > 0 ? [...alpnProtocols] : undefined,
    handshakeTimeout: timerDelay(Infinity),
    ...clientCertificateOptions(settings),
  });
}

function clientCertificateOptions({ clientCertificates }: TlsSettings): TlsOptions {
  if (clientCertificates === undefined) return {};
  return {
    ca: [...clientCertificates.ca],
    requestCert: true,
    // `TlsGate` checks too, but only this option tells a client without a certificate why.
    rejectUnauthorized: clientCertificates.required,
    // A resumed session is not verified again, so it could outlive its certificate.
    secureOptions: constants.SSL_OP_NO_TICKET,
  };
}
