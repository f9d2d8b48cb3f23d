import { expect } from "chai";
import { Server, Timer } from "lacewing-ts";
import { App, MODES, startWeb } from "../support/app.js";
import { until } from "../support/mailbox.js";
import { head, RawClient } from "../support/sockets.js";

for (const mode of MODES) {
  describe(`a pump in the mode "${mode}"`, () => {
    it("echoes over TCP", async () => {
      const port = await new App({ mode }).run(({ pump }) => {
        const server = new Server(pump).onData((client, data) => client.write(data));
        return server.host({ localPort: 0, localAddress: "127.0.0.1" }).port;
      });
      const client = await RawClient.connect(port);
      for (const word of ["one", "two"])
        expect(`${await client.write(word).read(3)}`).to.equal(word);
    });

    it("runs a Timer until it is stopped", async () => {
      const app = new App({ mode });
      await app.run(({ pump, emit }) => {
        let beats = 0;
        new Timer(pump).start(5).onTick((timer) => {
          emit("beat", ++beats);
          if (beats < 3) return;
          timer.stop();
          new Timer(pump).start(30).onTick(() => emit("later", timer.started));
        });
      });
      expect(await app.next("later")).to.equal(false);
      expect(app.events("beat").all).to.deep.equal([1, 2, 3]);
    });

    it("runs posts in order, after the call that made them", async () => {
      const app = new App({ mode });
      await app.run(({ pump, emit }) => {
        for (const number of [1, 2]) pump.post(() => emit("ran", number));
        emit("ran", 0);
      });
      expect(await app.events("ran").take(3)).to.deep.equal([0, 1, 2]);
    });

    it("is woken by another thread's posts", async () => {
      const app = new App({ mode });
      await app.run(({ pump, emit, load }, library) => {
        pump.onPost((value) => emit("posted", [value.number, Buffer.isBuffer(value.bytes)]));
        const handle = pump.createHandle();
        const source = `
          const remote = new (require(${JSON.stringify(library)}).RemotePump)(
            require("node:worker_threads").workerData);
          for (const number of [1, 2, 3]) remote.post({ number, bytes: Buffer.of(number) });`;
        const { Worker } = load("node:worker_threads");
        new Worker(source, {
          eval: true,
          execArgv: [],
          workerData: handle,
          transferList: [handle],
        });
      }, process.cwd());
      expect(await app.events("posted").take(3)).to.deep.equal([
        [1, true],
        [2, true],
        [3, true],
      ]);
    });

    it("answers a held request from a later one", async () => {
      const app = await startWeb(
        (web, { state, emit }) => {
          web.onGet((request) => emit("held", (state.poll = request.hold()).finished));
          web.onPost((request) => {
            state.poll.write(request.text());
            state.poll.finish();
          });
        },
        { mode },
      );
      const poll = app.text("/");
      expect(await app.next("held")).to.equal(false);
      await app.fetch("/", { method: "POST", body: "news" });
      expect(await poll).to.equal("news");
    });

    it("finishes an async hook that awaits nothing, and answers 500 for one that throws", async () => {
      const app = await startWeb(
        (web) =>
          web.onGet(async (request) => {
            if (request.url === "fail") throw new Error("the secret cause");
            if (request.url === "json") request.json();
            request.write("fine");
          }),
        { mode },
      );
      expect(await app.text("/")).to.equal("fine");
      const failed = await app.fetch("/fail");
      expect([failed.status, await failed.text()]).to.deep.equal([500, "Internal Server Error\n"]);
      expect((await app.next("error")).message).to.include("the secret cause");
      await app.text("/");
      expect(app.events("error").all).to.have.length(1);
      expect((await app.fetch("/json")).status).to.equal(400);
    });
  });
}

describe("a blocked loop", () => {
  it("runs no hook without a tick", async () => {
    const app = await startWeb((web, { state }) => web.onGet(() => (state.ran = true)));
    await app.setTicking(false);
    const reply = app.fetch("/");
    await until(async () => (await app.stats()).eventBacklogBytes > 0);
    expect(await app.run(({ state }) => [state.ran ?? false])).to.deep.equal([false]);
    expect(
      await app.run(({ pump, state }) => [pump.tick({ waitMs: 5000 }), state.ran]),
    ).to.deep.equal([1, true]);
    expect((await reply).status).to.equal(200);
  });

  it("sends a reply that is finished outside a tick at once, though the thread stays blocked", async () => {
    const app = await startWeb((web, { state, emit }) =>
      web.onGet((request) => emit("held", Boolean((state.request = request.hold())))),
    );
    const client = (await RawClient.connect(app.port)).write(head("GET", "/"));
    await app.next("held");
    app
      .run(({ state }) => {
        state.request.write("at once");
        state.request.finish();
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      })
      .catch(() => "It never returns.");
    expect((await client.readReply()).text).to.equal("at once");
  });

  it("does not keep the requests of async hooks that failed", async () => {
    const app = await startWeb((web) => web.onPost(async (request) => request.json()));
    for (let count = 0; count < 30; count++) {
      await app.text("/", { method: "POST", body: Buffer.alloc(1_000_000, "x") });
    }
    const heldBytes = await app.run(({ load }) => {
      // Buffers are freed in the background, which the second collection waits for.
      globalThis.gc();
      globalThis.gc();
      const { used_heap_size, external_memory } = load("node:v8").getHeapStatistics();
      return used_heap_size + external_memory;
    });
    expect(heldBytes).to.be.below(25_000_000);
  });

  it("says why a hook that awaits does not go on", async () => {
    const app = await startWeb((web, { pump, emitError }) => {
      pump.onError(emitError);
      web.onGet(async () => await Promise.resolve());
    });
    (await RawClient.connect(app.port)).write(head("GET", "/"));
    expect(await app.next("error")).to.include({ code: "LW_PROMISES_STARVED" });
  });

  it("prints a hook's error to standard error when there is no onError", async () => {
    const app = new App();
    await app.run(({ pump }) =>
      pump.post(() => {
        throw new Error("nobody listens");
      }),
    );
    await until(() => app.stderr.includes("nobody listens"));
    expect((await app.stats()).events).to.equal(1);
  });
});
