import type { X509Certificate } from "node:crypto";
import type { FilePath } from "../../shared/files/paths.js";
import type { Data } from "../../util/bytes.js";
import type { Address } from "../address.js";
import { parseClientCertificate } from "../certificates/client-certificates.js";
import type { Stream } from "../stream.js";
import { Connection } from "./connection.js";

/** One connection to a `Server`. Once it has ended, writing to it does nothing. */
export class ServerClient<Tag = unknown> extends Connection {
  /** The client's IP address and port. */
  readonly address: Address;
  /** The application's own data for this client. */
  tag: Tag | undefined;
  readonly #stream: Stream;
  #certificate: X509Certificate | string | undefined;

  /** @internal */
  constructor(stream: Stream, address: Address, certificate: string | undefined) {
    super();
    this.#stream = stream;
    this.address = address;
    this.#certificate = certificate;
  }

  /** The certificate that it presented, which has been verified. Needs `clientCertificates`. */
  get certificate(): X509Certificate | undefined {
    if (typeof this.#certificate !== "string") return this.#certificate;
    return (this.#certificate = parseClientCertificate(this.#certificate));
  }

  /** @internal */
  get stream(): Stream {
    return this.#stream;
  }

  /** Queues a copy of `data`. Returns false if too much is queued; then wait for `onDrain`. */
  write(data: Data): boolean {
    return this.#stream.write(data);
  }

  /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
  writeFile(path: FilePath): boolean {
    return this.#stream.writeFile(path);
  }
}
