import { createHash } from "node:crypto";
import { textOrBytes, type Data } from "./bytes.js";

function digest(algorithm: string, data: Data): Buffer {
  return createHash(algorithm).update(textOrBytes("The data to hash", data)).digest();
}

/** The 16 bytes of the MD5 digest. For checksums and old protocols, not for security. */
export function md5(data: Data): Buffer {
  return digest("md5", data);
}

/** The MD5 digest as 32 lower-case hexadecimal digits. */
export function md5Hex(data: Data): string {
  return md5(data).toString("hex");
}

/** The 20 bytes of the SHA-1 digest. For checksums and old protocols, not for security. */
export function sha1(data: Data): Buffer {
  return digest("sha1", data);
}

/** The SHA-1 digest as 40 lower-case hexadecimal digits. */
export function sha1Hex(data: Data): string {
  return sha1(data).toString("hex");
}
