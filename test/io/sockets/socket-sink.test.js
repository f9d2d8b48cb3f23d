import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect } from "chai";
import { SocketSink } from "../../../lib/io/sockets/socket-sink.js";
import { afterTest } from "../../support/cleanup.js";

async function connectedSink() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect(server.address().port, "127.0.0.1");
  const [socket] = await once(server, "connection");
  server.close();
  afterTest(() => [client, socket].forEach((end) => end.destroy()));
  const received = async () => Buffer.concat(await client.toArray());
  return { sink: new SocketSink(socket), socket, received };
}

describe("a write that waits for the end of its batch", () => {
  it("stays ahead of the later ones, and each calls back in turn", async () => {
    const { sink, socket, received } = await connectedSink();
    const done = [];
    sink.writeWithBatch("a", () => done.push("a"));
    sink.writeWithBatch(["b", Buffer.from("c")], () => done.push("bc"));
    sink.write("d", () => done.push("d"));
    socket.end();
    expect(String(await received())).to.equal("abcd");
    expect(done).to.eql(["a", "bc", "d"]);
  });

  it("leaves at flush, before the socket is destroyed", async () => {
    const { sink, socket, received } = await connectedSink();
    sink.writeWithBatch("last words");
    sink.flush();
    socket.destroy();
    expect(String(await received())).to.equal("last words");
  });

  it("arrives whole though the system takes only a part at once", async () => {
    const { sink, socket, received } = await connectedSink();
    const bytes = randomBytes(20e6);
    sink.writeWithBatch(bytes, () => sink.writeWithBatch("!", () => socket.end()));
    expect((await received()).equals(Buffer.concat([bytes, Buffer.from("!")]))).to.equal(true);
  });

  it("does not wait for thousands of others, whose replies would all be in memory at once", async () => {
    const { sink, socket } = await connectedSink();
    sink.writeWithBatch("first");
    expect(sink.bytesWritten).to.equal(0);
    // Each sink counts as another connection.
    for (let count = 0; count < 200; count++) new SocketSink(socket).writeWithBatch("x");
    expect(sink.bytesWritten).to.be.at.least("first".length);
  });

  it("fails if its socket is gone by then", async () => {
    const { sink, socket, received } = await connectedSink();
    await new Promise((resolve) => sink.writeWithBatch("early", resolve));
    const failed = new Promise((resolve) => sink.writeWithBatch("late", resolve));
    socket.destroy();
    expect((await failed).code).to.equal("ERR_STREAM_DESTROYED");
    expect(String(await received())).to.equal("early");
  });
});
