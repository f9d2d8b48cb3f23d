export { createSelfSignedCertificate, type SelfSignedOptions } from "../tls/self-signed.js";
export { Address } from "./address.js";
export { CertificateOwner } from "./certificate-owner.js";
export type {
  CertificateData,
  CertificateFileOptions,
  SystemCertificateOptions,
} from "./certificate-owner.js";
export type { ConnectOptions } from "./connect-options.js";
export { Connection } from "./connection.js";
export { Filter, type FilterOptions } from "./filter.js";
export type { QueueOptions } from "./outflow.js";
export { ServerClient } from "./server-client.js";
export { Server, type ServerOptions } from "./server.js";
export type { TlsOptions } from "./tls-options.js";
