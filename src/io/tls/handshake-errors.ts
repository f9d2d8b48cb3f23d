// Turns a server's failed TLS handshakes into errors that name the cause and a remedy.

import { codeOf, LacewingError } from "../../util/errors.js";

/** Matched against OpenSSL's codes, whose prefixes differ between its versions. */
const CAUSES: readonly [code: RegExp, cause: string][] = [
  [/CERTIFICATE_EXPIRED/, "the client says that the certificate has expired. Renew it."],
  [
    /UNKNOWN_CA/,
    "the client does not trust the certificate's issuer. " +
      "Load the full chain, or have the client trust the certificate.",
  ],
  [
    /ALERT_\w*CERTIFICATE/,
    "the client refused the certificate. Check its names and dates, and that the client trusts it.",
  ],
  [
    /UNSUPPORTED_PROTOCOL|PROTOCOL_VERSION|VERSION_TOO_LOW/,
    "the client offers no TLS version that minVersion allows. Update the client.",
  ],
  [
    /NO_SHARED|NO_SUITABLE/,
    "the client offers no cipher, curve or signature that suits the certificate. Update the client.",
  ],
  [/NO_APPLICATION_PROTOCOL/, "the client asks, by ALPN, only for protocols not served here."],
  [
    /^ECONNRESET$|^EPIPE$|UNEXPECTED_EOF/,
    "the client left before its end, as some do when they do not trust the certificate.",
  ],
];

/** Matched against the results of OpenSSL's verification. */
const CLIENT_FAULTS: readonly [code: RegExp, fault: string][] = [
  [/EXPIRED/, "has expired, or one of its issuers has"],
  [/NOT_YET_VALID/, "is not valid yet. Check this machine's clock"],
  [/DEPTH_ZERO/, "is self-signed, and is not in clientCertificates.ca"],
  [
    /SELF_SIGNED|UNABLE_TO/,
    "is not from an authority in clientCertificates.ca, or came without its chain",
  ],
  [/PURPOSE/, "is not meant for clients. Issue it with the extended key usage clientAuth"],
  [/SIGNATURE/, "has a signature that is not its issuer's"],
];

/** `code` says why the client's certificate did not verify. With no code, the client sent none. */
export function clientRefusal(code: string | undefined): LacewingError {
  const fault = CLIENT_FAULTS.find(([pattern]) => pattern.test(code ?? ""))?.[1];
  const cause =
    code === undefined
      ? "it sent no certificate, and this server requires one."
      : `its certificate ${fault ?? "did not verify"}. (${code})`;
  return new LacewingError("LW_CLIENT_CERTIFICATE", `A client was refused: ${cause}`);
}

function handshakeError(cause: string): LacewingError {
  return new LacewingError("LW_TLS_HANDSHAKE", `A TLS handshake failed: ${cause}`);
}

export function explainHandshake(error: Error): LacewingError {
  const code = codeOf(error) ?? "no code";
  const known = CAUSES.find(([pattern]) => pattern.test(code))?.[1];
  return handshakeError(
    `${known ?? "the client sent something that TLS does not allow."} (${code})`,
  );
}

export function leftEarlyError(): LacewingError {
  return handshakeError("the client left before the end of its first message. (ECONNRESET)");
}

export function noCertificateError(): LacewingError {
  const message = "A TLS handshake was refused: this server has no certificate yet.";
  return new LacewingError("LW_NO_CERTIFICATE", message);
}

export function plainTextError(isHttp: boolean): LacewingError {
  const message = isHttp
    ? "Plain HTTP was sent to a TLS port. Use https:// in the address."
    : "Something other than TLS was sent to a TLS port. Have the client connect with TLS.";
  return new LacewingError("LW_NOT_TLS", message);
}

export function handshakeTimeout(timeoutMs: number): LacewingError {
  const why = `it did not finish a TLS handshake within handshakeTimeoutMs (${timeoutMs} ms)`;
  return new LacewingError("LW_TIMEOUT", `A connection was dropped: ${why}.`);
}
