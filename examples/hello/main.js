import { EventPump, Webserver, version } from "lacewing-ts";
import { announce, where } from "../listen.js";

const pump = new EventPump();
const web = new Webserver(pump);

web.onGet((request) => request.write(`Hello world from ${version}`));

web.host(where);
announce(web.port);
await pump.startEventLoop();
