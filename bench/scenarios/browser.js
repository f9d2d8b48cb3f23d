import { compareUnderLoad } from "../support/wrk.js";

export const title = "hello world on 128 connections, with a browser's ten headers and cookies";

const HEADERS = [
  "Connection: keep-alive",
  "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8",
  "Accept-Encoding: gzip, deflate, br, zstd",
  "Accept-Language: en-GB,en;q=0.9,de;q=0.8",
  "Referer: http://127.0.0.1/dashboard/overview",
  "Sec-Fetch-Dest: document",
  "Sec-Fetch-Mode: navigate",
  "Sec-Fetch-Site: same-origin",
  "Upgrade-Insecure-Requests: 1",
  "Cookie: session=6f1c2a9e-4b7d-4e0a-9c55-2d8f3b1a7e64; theme=dark; _ga=GA1.1.1204567890.1766300000",
];

export function run(settings) {
  return compareUnderLoad(settings, {
    file: "hello.js",
    contenders: ["lacewing", "lacewing-blocked", "node:http", "fastify", "uWebSockets.js"],
    baseline: "node:http",
    args: HEADERS.flatMap((header) => ["-H", header]),
  });
}
