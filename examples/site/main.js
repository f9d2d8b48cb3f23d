import { EventPump, html } from "lacewing-ts";
import { loadSite } from "lacewing-ts/site";
import { announce } from "../listen.js";

function greet(request, route) {
  request.write(html`<p>${route.data.greeting}, ${request.GET("name") || "world"}!</p>`);
}

const pump = new EventPump();
const site = loadSite(pump, { file: new URL("site.conf", import.meta.url), handlers: { greet } });

announce(site.webserver.port);
for (;;) pump.tick({ waitMs: 100 });
