// A chat with rooms. With REDIS_URL, any number of these processes serve the same one.
import { EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { createChat } from "./chat.js";

const pump = new EventPump();
const web = createChat(pump, { redis: process.env.REDIS_URL || undefined }).host(where);
announce(web.port);

await pump.startEventLoop();
