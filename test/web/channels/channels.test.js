import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { channelContract } from "../../support/channel-contract.js";
import { createPump, thrownBy } from "../../support/pump.js";

describe("channels in memory", () => {
  channelContract({ options: () => ({}), forget: () => undefined });

  it("throw at the call for wrong use", async () => {
    const pump = createPump();
    const web = new Webserver(pump, { channels: { maxMessageBytes: 10 } });
    const room = web.channel("room");
    for (const wrong of [
      () => new Webserver(pump, { channels: { historySize: 0 } }),
      () => web.channel(1),
      () => web.channel("x".repeat(513)),
      () => web.channel("\ud800"),
      () => web.channel("room", { history: 1 }),
      () => room.publish(undefined),
      () => room.publish(1, "callback"),
      () => room.subscribe({}),
      () => room.unsubscribe({}),
    ]) {
      expect(thrownBy(wrong).code, String(wrong)).to.equal("LW_INVALID_ARGUMENT");
    }
    room.publish("éééé");
    expect(thrownBy(() => room.publish("ééééa")).code).to.equal("LW_MESSAGE_TOO_LARGE");
    await web.close();
    expect(thrownBy(() => room.publish(1)).code).to.equal("LW_CLOSED");
  });
});
