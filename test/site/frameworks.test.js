import { createTRPCClient, httpBatchLink } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { fetchRequestHandler } from "@trpc/server/adapters/fetch";
import { expect } from "chai";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { streamSSE } from "hono/streaming";
import { fetchHandler, Webserver } from "lacewing-ts";
import { hashPassword, Site } from "lacewing-ts/site";
import { Mailbox } from "../support/mailbox.js";
import { createPump, LOOPBACK } from "../support/pump.js";

describe("under a site's login,", () => {
  const users = { ann: hashPassword("secret") };

  async function mount(prefix, handler) {
    const web = new Webserver(createPump()).host(LOOPBACK);
    new Site(web).filter("/", "session_login", { users }).mount(prefix, fetchHandler(handler));
    void web.pump.startEventLoop();
    const url = `http://127.0.0.1:${web.port}`;
    const body = new URLSearchParams({ user: "ann", password: "secret" });
    const login = await fetch(`${url}/login`, { method: "POST", body, redirect: "manual" });
    return { url, headers: { cookie: login.headers.getSetCookie()[0].split(";")[0] } };
  }

  it("a Hono application takes an upload", async () => {
    const app = new Hono()
      .basePath("/app")
      .post("/files/:folder", bodyLimit({ maxSize: 1e7 }), async (c) => {
        const { file, note } = await c.req.parseBody();
        return c.json([c.env.locals.user, c.req.param("folder"), note, file.name, file.size]);
      });
    const { url, headers } = await mount("/app", app.fetch);
    const body = new FormData();
    body.set("note", "é");
    body.set("file", new Blob([Buffer.alloc(3e6)]), "map.bin");
    const upload = (init) => fetch(`${url}/app/files/maps`, { method: "POST", body, ...init });
    expect(await (await upload({ headers })).json()).to.deep.equal([
      "ann",
      "maps",
      "é",
      "map.bin",
      3e6,
    ]);
    body.delete("file");
    expect((await upload()).status).to.equal(401);
  });

  it("a Hono application streams events until the logout", async () => {
    const [news, ends] = [new Mailbox(), new Mailbox()];
    const app = new Hono().get("/events", (c) =>
      streamSSE(c, async (stream) => {
        stream.onAbort(() => ends.put("aborted"));
        for (;;) await stream.writeSSE({ data: await news.next() });
      }),
    );
    const { url, headers } = await mount("/events", app.fetch);
    expect((await fetch(`${url}/events`)).status).to.equal(401);
    const reply = await fetch(`${url}/events`, { headers });
    expect(reply.headers.get("content-type")).to.equal("text/event-stream");
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    for (const word of ["one", "two"]) {
      news.put(word);
      expect((await reader.read()).value).to.equal(`data: ${word}\n\n`);
    }
    await fetch(`${url}/logout`, { method: "POST", headers, redirect: "manual" });
    expect(await reader.read().catch(() => "cut")).to.equal("cut");
    expect(await ends.next()).to.equal("aborted");
  });

  it("tRPC answers its own client", async () => {
    const { router, procedure } = initTRPC.create();
    const routes = router({
      me: procedure.query(({ ctx }) => ctx.user),
      double: procedure.input(Number).mutation(({ input }) => input * 2),
    });
    const { url, headers } = await mount("/trpc", (req, { locals }) =>
      fetchRequestHandler({ endpoint: "/trpc", req, router: routes, createContext: () => locals }),
    );
    const connect = (options) =>
      createTRPCClient({ links: [httpBatchLink({ url: `${url}/trpc`, ...options })] });
    const client = connect({ headers });
    expect(await Promise.all([client.me.query(), client.double.mutate(21)])).to.deep.equal([
      "ann",
      42,
    ]);
    expect(
      await connect()
        .me.query()
        .catch(({ name }) => name),
    ).to.equal("TRPCClientError");
    expect((await fetch(`${url}/trpc/me`)).status).to.equal(401);
  });
});
