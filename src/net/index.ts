export { createSelfSignedCertificate, type SelfSignedOptions } from "../tls/self-signed.js";
export { Address } from "./address.js";
export { CertificateOwner } from "./certificate-owner.js";
export type {
  CertificateData,
  CertificateFileOptions,
  SystemCertificateOptions,
} from "./certificate-owner.js";
export { Client } from "./client.js";
export type { ConnectOptions } from "./connect-options.js";
export { Connection } from "./connection.js";
export { toDuplex, type DuplexOptions } from "./duplex.js";
export { Filter, type FilterOptions } from "./filter.js";
export type { FramingOptions } from "./framing.js";
export type { QueueOptions } from "./outflow.js";
export { ServerClient } from "./server-client.js";
export { Server, type ServerOptions } from "./server.js";
export type { ClientOptions } from "./tcp-options.js";
export type { TlsOptions } from "./tls-options.js";
export { Udp, type UdpOptions } from "./udp.js";
