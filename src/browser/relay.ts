import { RelaySession } from "../relay/client/session.js";
import { FramePacer, SUBPROTOCOL, type RelayWebSocketOptions } from "../relay/client/transport.js";
import { asBlast, BLASTED } from "../relay/wire/framing.js";
import { relayError } from "../relay/wire/payload.js";

export { RelayChannel, RelayPeer } from "../relay/client/channel.js";
export { RelaySession, type RelayDenial, type RelayJoinOptions } from "../relay/client/session.js";
export type { RelayWebSocketOptions } from "../relay/client/transport.js";
export { RelayMessage, type RelayData } from "../relay/wire/payload.js";
export type { RelayListing } from "../relay/wire/to-client.js";

/** A Relay client for a page. Its blasts go over the same WebSocket, marked as such. */
export class RelayClient extends RelaySession {
  /** Starts to connect to a `ws://` or `wss://` URL. `onConnect` or `onDisconnect` follows. */
  connectWebSocket(url: string | URL, { frameGapMs = 0 }: RelayWebSocketOptions = {}): this {
    this.open("lacewing-ts HTML5", (listener) => {
      const socket = new WebSocket(url, SUBPROTOCOL);
      const send = (frame: Uint8Array): void => {
        if (socket.readyState === WebSocket.OPEN) socket.send(frame as Uint8Array<ArrayBuffer>);
      };
      const startGap = (): unknown => setTimeout(() => pacer.proceed(), frameGapMs);
      const pacer: FramePacer = new FramePacer(send, frameGapMs > 0 ? startGap : undefined);
      socket.binaryType = "arraybuffer";
      socket.onopen = () => pacer.proceed();
      socket.onerror = () =>
        listener.failed(relayError("LW_CONNECTION_LOST", "The relay's WebSocket failed."));
      socket.onclose = () => listener.closed();
      socket.onmessage = ({ data }: MessageEvent<ArrayBuffer | string>) => {
        if (typeof data === "string") return;
        const packet = new Uint8Array(data);
        const typeByte = packet[0] ?? 0;
        listener.received(typeByte, packet.subarray(1), (typeByte & BLASTED) !== 0);
      };
      return {
        send: (packet, blasted) => pacer.push(blasted ? asBlast(packet) : packet),
        accepted: () => listener.ready(),
        close: () => {
          pacer.flush();
          socket.onerror = null;
          socket.close(1000);
        },
      };
    });
    return this;
  }

  /** @internal */
  protected unheard(error: unknown): void {
    reportError(error);
  }
}
