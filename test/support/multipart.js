import { head } from "./sockets.js";

export const BOUNDARY = "k3/Qx.9";
export const MULTIPART = { "Content-Type": `multipart/form-data; boundary=${BOUNDARY}` };

/** One part. `parameters` is what follows "form-data; ", as text or as raw bytes. */
export function part(parameters, content = "", ...headers) {
  const opening = [`--${BOUNDARY}\r\nContent-Disposition: form-data; `, parameters];
  const pieces = [...opening, ["", ...headers, "", ""].join("\r\n"), content, "\r\n"];
  return Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
}

export const file = (name, content) => part(`name="file"; filename="${name}"`, content);
export const form = (...parts) => Buffer.concat([...parts, Buffer.from(`--${BOUNDARY}--\r\n`)]);
export const formHead = (length, headers) =>
  head("POST", "/", { ...MULTIPART, "Content-Length": length, ...headers });
export const postForm = (body, headers) => ({
  method: "POST",
  body,
  headers: { ...MULTIPART, ...headers },
});
