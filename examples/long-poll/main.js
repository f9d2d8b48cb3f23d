import { EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { createChat } from "./chat.js";

const pump = new EventPump();
const web = createChat(pump).host(where);
announce(web.port);

// A game loop: it ticks the pump before each frame, and never returns to Node's loop.
pump.runFixedStep({ hz: 60 }, () => {
  // A frame's work goes here.
});
