import { startWeb } from "./app.js";

/** As `startWeb`, with a site, `state.site`. `setUp(site, app, argument)` sees `lacewing-ts/site` too. */
export function startSite(setUp, settings, start = startWeb) {
  return start(
    `(web, app, argument) => {
      const { createRequire } = app.load("node:module");
      Object.assign(globalThis, createRequire(process.cwd() + "/")("lacewing-ts/site"));
      (${setUp})((app.state.site = new Site(web)), app, argument);
    }`,
    settings,
  );
}
