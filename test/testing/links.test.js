import { expect } from "chai";
import { Client, Server, Udp, Webserver, WebSocketClient } from "lacewing-ts";
import { SimulatedNetwork } from "lacewing-ts/testing";

describe("A simulated link", () => {
  let network, server, ann;
  function create(options) {
    network = new SimulatedNetwork(options);
    server = network.createPump("server");
    ann = network.createPump("ann");
  }
  afterEach(() => network.close());

  /** Sends numbered datagrams at once, and gives those that arrive. */
  async function datagrams(count, bytes = 4) {
    const got = [];
    const began = network.now;
    const udp = new Udp(server).host(0);
    udp.onData((from, data) =>
      got.push({ number: data.readUInt32BE(), ms: network.now - began, from: from.host }),
    );
    const sender = new Udp(ann);
    for (let number = 0; number < count; number++) {
      const data = Buffer.alloc(bytes);
      data.writeUInt32BE(number);
      sender.send(`server:${udp.port}`, data);
    }
    await network.advance(10_000);
    return got;
  }

  async function connection(options) {
    const seen = { chunks: [], ends: [] };
    const tcp = new Server(server, options).host(7000).onConnect((peer) => (seen.peer = peer));
    tcp.onData((_, data) => seen.chunks.push(data)).onDisconnect(() => seen.ends.push("server"));
    seen.client = new Client(ann).onDisconnect(() => seen.ends.push("ann")).connect("server", 7000);
    await network.advance(20_000);
    return seen;
  }

  it("delays a datagram by its latency, from the host's address", async () => {
    create({ latencyMs: 40 });
    expect(await datagrams(1)).to.deep.equal([{ number: 0, ms: 40, from: "127.0.0.3" }]);
    expect(network.addressOf("ann")).to.equal("127.0.0.3");
  });

  it("takes a host's own setting over the network's, and the worse of two hosts'", async () => {
    create({ latencyMs: 40 });
    network.setLink("ann", { latencyMs: 10 });
    expect((await datagrams(1))[0].ms).to.equal(10);
    network.setLink("server", { latencyMs: 25 });
    network.setLink("server", { loss: 0 });
    expect((await datagrams(1))[0].ms).to.equal(25);
  });

  it("reorders datagrams within its jitter, and loses its share of them", async () => {
    create({ latencyMs: 40, jitterMs: 20, loss: 0.25 });
    const got = await datagrams(2000);
    expect(got.length).to.be.within(1420, 1580);
    expect(got[0].ms).to.be.within(40, 41);
    expect(got.at(-1).ms).to.be.within(59, 60);
    expect(got.some(({ number }, at) => number < got[at - 1]?.number)).to.equal(true);
  });

  for (const slow of ["ann", "server"]) {
    it(`carries its rate, and drops what overflows its queue, at ${slow}`, async () => {
      create({ latencyMs: 10 });
      network.setLink(slow, { bytesPerSecond: 10_000 });
      const got = await datagrams(200, 1000);
      expect(got.slice(0, 3).map(({ ms }) => ms)).to.deep.equal([110, 210, 310]);
      expect(got).to.have.length(66);
    });
  }

  it("keeps a TCP stream whole and in order under loss, and within the rate", async () => {
    create({ latencyMs: 20, jitterMs: 30, loss: 0.1, bytesPerSecond: 100_000 });
    const { client, chunks } = await connection();
    const sent = Buffer.from(Array.from({ length: 1_000_000 }, () => network.random() * 256));
    client.write(sent);
    await network.advance(5000);
    expect(Buffer.concat(chunks).length).to.be.within(1, 500_000);
    await network.advance(60_000);
    expect(Buffer.concat(chunks).equals(sent)).to.equal(true);
  });

  it("delivers what was written while it was down, once it is up", async () => {
    create();
    const { client, chunks, ends } = await connection();
    network.setLink("ann", { down: true });
    client.write("late");
    await network.advance(5000);
    expect(chunks).to.deep.equal([]);
    network.setLink("ann", { down: false });
    await network.advance(5000);
    expect([String(chunks[0]), ends]).to.deep.equal(["late", []]);
  });

  it("ends an idle connection by keep-alive probes if it stays down", async () => {
    create();
    const { ends } = await connection();
    network.setLink("ann", { down: true });
    await network.advance(45_000);
    expect(ends).to.deep.equal([]);
    await network.advance(10_000);
    expect(ends).to.have.members(["ann", "server"]);
  });

  it("tells a waiting writer of a reset", async () => {
    create();
    const { client, peer, ends } = await connection();
    peer.pause();
    client.write(Buffer.alloc(4_000_000));
    await network.advance(1000);
    peer.disconnect();
    await network.advance(1000);
    await network.advance(0);
    expect(ends).to.have.members(["ann", "server"]);
  });

  it("fails a connection to an unknown name, a silent host, or by TLS", async () => {
    create();
    const codes = [];
    const note = (error) => codes.push([error.code, network.now]);
    network.setLink("server", { down: true });
    new Client(ann).onError(note).connect("nowhere", 1);
    await network.advance(1);
    new Client(ann).onError(note).connectSecure("server", 1);
    await network.advance(1);
    new WebSocketClient(ann).onError(note).connect("wss://server/");
    new Client(ann).onError(note).connect("server", 1, { timeoutMs: 8000 });
    new Client(ann).onError(note).connect("server", 1, { timeoutMs: 200_000 });
    await network.advance(200_000);
    expect(codes).to.deep.equal([
      ["ENOTFOUND", 0],
      ["LW_NOT_SIMULATED", 1],
      ["LW_NOT_SIMULATED", 2],
      ["LW_TIMEOUT", 8002],
      ["ETIMEDOUT", 127_002],
    ]);
  });

  it("keeps a server on localhost from other hosts, and gives each host its own ports", async () => {
    create({ latencyMs: 50 });
    new Webserver(server).onGet(() => undefined).host({ localPort: 80, localAddress: "127.0.0.1" });
    new Webserver(ann).onGet((request) => void request.write("ann")).host(80);
    expect((await network.fetch("server", "http://localhost/")).status).to.equal(200);
    const began = network.now;
    expect(await (await network.fetch("server", "http://ann/")).text()).to.equal("ann");
    expect(network.now - began).to.equal(200);
    const error = await network.fetch("ann", "http://server/").catch((error) => error);
    expect(error.code).to.equal("ECONNREFUSED");
  });

  for (const slow of ["ann", "server"]) {
    it(`lets other traffic pass beside a long stream, and follows a new rate, at ${slow}`, async () => {
      create({ latencyMs: 20 });
      network.setLink(slow, { bytesPerSecond: 10_000 });
      const { client, chunks } = await connection();
      client.write(Buffer.alloc(1_000_000));
      await network.advance(1000);
      const got = await datagrams(1);
      expect(got).to.have.length(1);
      expect(got[0].ms).to.be.below(500);
      expect(Buffer.concat(chunks).length).to.be.within(105_000, 110_000);
      network.setLink(slow, { bytesPerSecond: Infinity });
      await network.advance(1000);
      expect(Buffer.concat(chunks).length).to.equal(1_000_000);
    });
  }

  it("goes on with a long stream soon after a slow line is up again", async () => {
    create({ latencyMs: 20, bytesPerSecond: 10_000 });
    const { client, chunks } = await connection();
    client.write(Buffer.alloc(400_000));
    await network.advance(1000);
    network.setLink("ann", { down: true });
    await network.advance(2000);
    network.setLink("ann", { down: false });
    await network.advance(8000);
    expect(Buffer.concat(chunks).length).to.be.above(40_000);
  });

  it("loses what is under way, even if it is up again before that would arrive", async () => {
    create({ latencyMs: 100 });
    const arriving = datagrams(1);
    await network.advance(10);
    network.setLink("ann", { down: true });
    await network.advance(10);
    network.setLink("ann", { down: false });
    expect(await arriving).to.deep.equal([]);
  });

  it("ends an idle connection if it loses every packet", async () => {
    create();
    const { ends } = await connection();
    network.setLink("ann", { loss: 1 });
    await network.advance(55_000);
    expect(ends).to.have.members(["ann", "server"]);
  });

  it("fails the body of a fetch if it stays down", async () => {
    create();
    const head = "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n";
    new Server(server).host(80).onData((peer) => void peer.write(head));
    const reply = await network.fetch("ann", "http://server/");
    network.setLink("ann", { down: true });
    await network.advance(3_600_000);
    expect(await reply.text().catch((error) => error)).to.be.an("error");
  });

  it("does not let several long streams crowd a datagram out", async () => {
    create({ latencyMs: 40 });
    network.setLink("server", { bytesPerSecond: 1_000_000 });
    new Server(server).host(7000).onData(() => undefined);
    for (let count = 0; count < 4; count++) {
      new Client(ann).connect("server", 7000).write(Buffer.alloc(500_000));
    }
    await network.advance(500);
    expect(await datagrams(1)).to.have.length(1);
  });
});
