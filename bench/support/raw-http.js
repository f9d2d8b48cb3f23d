export function head(methodAndPath, ...headers) {
  return [`${methodAndPath} HTTP/1.1`, "Host: 127.0.0.1", ...headers, "", ""].join("\r\n");
}

export function webSocketHandshake(path = "/") {
  return head(
    `GET ${path}`,
    "Connection: Upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
  );
}
