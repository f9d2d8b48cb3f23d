import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { watchProcess } from "./server.js";

const NGINX = "/usr/sbin/nginx";
const MODULE = "/usr/lib/nginx/modules/ngx_nchan_module.so";

const configFor = (port) => `
load_module ${MODULE};
daemon off;
pid nginx.pid;
worker_processes 1;
worker_rlimit_nofile 20000;
events { worker_connections 12000; }
http {
  access_log off;
  keepalive_requests 100000;
  ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
  server {
    listen 127.0.0.1:${port} backlog=4096;
    nchan_channel_id news;
    location = /poll { nchan_subscriber longpoll; }
    location = /publish { nchan_publisher; }
  }
}`;

async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** As `withServer`, for nginx with one worker and the module Nchan. */
export async function withNchan(use) {
  if (!existsSync(MODULE)) throw new Error("This needs Debian's nginx and libnginx-mod-nchan.");
  const folder = mkdtempSync(join(tmpdir(), "nchan-"));
  const port = await freePort();
  writeFileSync(join(folder, "nginx.conf"), configFor(port));
  const args = ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
  const master = spawn(NGINX, args, { stdio: ["ignore", "ignore", "inherit"] });
  const exited = once(master, "exit");
  try {
    for (let tries = 0; tries < 100 && master.exitCode === null; tries++) {
      const worker = parseInt(readFileSync(`/proc/${master.pid}/task/${master.pid}/children`));
      if (worker > 0) return await use({ port, ...watchProcess(worker) });
      await sleep(50);
    }
    throw new Error("nginx did not start.");
  } finally {
    master.kill("SIGTERM");
    await exited;
    rmSync(folder, { recursive: true });
  }
}
