import { compareUnderLoad } from "../support/wrk.js";

export const title = "a Hono application through fetchHandler, beside Hono's own server for Node";

const contenders = ["lacewing", "@hono/node-server"];

export async function run(settings) {
  for (const path of ["/text", "/async-json/42"]) {
    console.log(`\nGET ${path}\n`);
    await compareUnderLoad(settings, {
      file: "hono.js",
      contenders,
      baseline: contenders[1],
      path,
    });
  }
}
