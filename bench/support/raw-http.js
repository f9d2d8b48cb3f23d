export function head(methodAndPath, ...headers) {
  return [`${methodAndPath} HTTP/1.1`, "Host: 127.0.0.1", ...headers, "", ""].join("\r\n");
}
