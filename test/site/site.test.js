import { once } from "node:events";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { HttpError, Webserver } from "lacewing-ts";
import { Site } from "lacewing-ts/site";
import WebSocket from "ws";
import { MODES, startWeb } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { file, form, postForm } from "../support/multipart.js";
import { tempFolderEnv } from "../support/platform.js";
import { createPump, thrownBy } from "../support/pump.js";
import { exchange, head, RawClient } from "../support/sockets.js";

async function startSite(setUp, settings) {
  const app = await startWeb(
    `(web, app, argument) => {
      const { Site } = app.load("node:module").createRequire(process.cwd() + "/")("lacewing-ts/site");
      (${setUp})((app.state.site = new Site(web)), app, argument);
    }`,
    settings,
  );
  app.ask = async (path, method = "GET", headers = {}) => {
    const client = (await RawClient.connect(app.port)).write(head(method, path, headers));
    const { status, text, headers: got } = await client.readReply({ hasBody: method !== "HEAD" });
    return `${status} ${got.location ?? got.allow ?? text.trim()}`.trim();
  };
  return app;
}

async function expectAnswers(app, table) {
  for (const [request, expected] of Object.entries(table)) {
    expect(await app.ask(...request.split(" ").reverse()), request).to.equal(expected);
  }
}

function publicFolder() {
  const folder = scratchFolder();
  mkdirSync(join(folder, "admin"));
  writeFileSync(join(folder, "admin/secret.txt"), "secret");
  writeFileSync(join(folder, "index.html"), "home");
  return folder;
}

describe("a site's routes", () => {
  it("take a property `request` that a JavaScript handler gives them", async () => {
    const app = await startSite((site) => {
      const keep = (request, route) => void (route.request = request);
      site.filter("/", keep).mount("/", (request, route) => {
        keep(request, route);
        route.request.write("kept");
      });
    });
    await expectAnswers(app, { "/": "200 kept" });
  });

  it("go by the longest prefix on segment boundaries, each mount with its own data", async () => {
    const app = await startSite((site) => {
      const show = (request, { data, prefix, rest }) => request.write(`${data} ${prefix}|${rest}`);
      site
        .mount("/api", show, "one")
        .mount("/api/v2/", show, "two")
        .mount("/u/:id/files", show, "own");
      site.fallback((request) => request.write("fallback"));
    });
    await expectAnswers(app, {
      "/api": "200 one /api|",
      "/api/v2x/": "200 one /api|v2x/",
      "DELETE /api/v2/a%20b": "200 two /api/v2|a b",
      "//api/./x/../v2": "200 two /api/v2|",
      "/u/7/files/a": "200 own /u/7/files|a",
      "/apiary": "200 fallback",
    });
  });

  it("go by method and parameters, a literal first", async () => {
    const app = await startSite((site) => {
      const show =
        (name) =>
        (request, { params }) =>
          request.write(`${name} ${Object.values(params)}`);
      site
        .get("/users/:id", show("get"))
        .delete("/users/:who", show("delete"))
        .get("/users/me", show("me"));
      site.get("/users/:id/posts/:post", show("post")).route(["PUT", "PATCH"], "/", show("root"));
    });
    await expectAnswers(app, {
      "/users/Zo%C3%AB/": "200 get Zoë",
      "HEAD /users/1": "200",
      "/users/me": "200 me",
      "DELETE /users/me": "200 delete me",
      "/users/me/posts/2": "200 post me,2",
      "PATCH /": "200 root",
      "POST /users/1": "405 GET, HEAD, DELETE",
      "/users": "404 Not Found",
    });
  });

  it("show custom error pages, with nothing of the failed reply, and survive a page that fails", async () => {
    const app = await startSite(
      (site, _, path) => {
        site.mount("/files", "serve_files", { path });
        site.get("/bug", async (request) => request.write("half") && JSON.parse("{"));
        site.get("/teapot", () => {
          throw new HttpError(418, "Tea.");
        });
        site.errorPage(404, (request, route) => request.write(`No ${route.path}`));
        site.errorPage(418, () => JSON.parse("{"));
        site.errorPage("*", (request, { data }) => request.write(`Sorry: ${data.message}`));
      },
      { argument: publicFolder() },
    );
    await expectAnswers(app, {
      "/nope": "404 No /nope",
      "/files/nope": "404 No /files/nope",
      "/bug": "500 Sorry: Internal Server Error",
      "/teapot": "500 Internal Server Error",
    });
  });

  it("throw at the call for what cannot work", () => {
    const site = new Site(new Webserver(createPump())).get("/a/:x", () => {});
    for (const [misuse, code] of [
      [() => site.get("/a/:y", () => {}), "LW_ROUTE_TAKEN"],
      [() => site.mount("/b", "serve-files"), "LW_UNKNOWN_NAME"],
      [() => site.get("a", () => {}), "LW_INVALID_ARGUMENT"],
      [() => site.filter("/a/*", () => {}), "LW_INVALID_ARGUMENT"],
      [() => site.mount("/b", "redirect", {}), "LW_INVALID_ARGUMENT"],
      [() => site.mount("/b", "response", { code: 200, text: "" }), "LW_INVALID_ARGUMENT"],
      [
        () => site.mount("/b", "rewrite", { rules: [{ pattern: "a", rewriteAs: "/$1" }] }),
        "LW_INVALID_ARGUMENT",
      ],
      [() => site.mount("/b", "serve_files", { path: "missing" }), "ENOENT"],
    ]) {
      expect(thrownBy(misuse).code, String(misuse)).to.equal(code);
    }
  });
});

describe("a site's modules", () => {
  it("are created for each mount, and destroyed at close", async () => {
    const app = await startSite((site, { emit }) => {
      site.registerModule("counter", {
        create: ({ from }, { prefix }) => ({ count: from, prefix }),
        handle: (request, { data }) => request.writeJson(data.count++),
        destroy: ({ prefix }) => emit("destroyed", prefix),
      });
      site.mount("/a", "counter", { from: 1 }).mount("/b", "counter", { from: 10 });
    });
    expect([await app.text("/a"), await app.text("/b"), await app.text("/a")]).to.deep.equal([
      "1",
      "10",
      "2",
    ]);
    await app.run(({ state }) => state.site.close());
    expect([app.events("destroyed").all, (await app.fetch("/a")).status]).to.deep.equal([
      ["/b", "/a"],
      503,
    ]);
  });

  it("that are built in serve files, redirect, answer and rewrite", async () => {
    const app = await startSite(
      (site, _, path) => {
        site.mount("/", "serve_files", { path }).mount("/admin", "response", { code: 403 });
        site
          .mount("/old", "redirect", { to: "/new" })
          .mount("/health", "response", { code: 200, body: "ok" });
        site.get("/show", (request, { query }) => request.writeJson([...query.entries()]));
        site.mount("/r", "rewrite", {
          rules: [
            { pattern: /^q\/(.*)/, rewriteAs: "/show?v=%1&w=a%20b" },
            { pattern: "^to(.*)", redirectTo: "/$1", code: 302 },
            { pattern: "^up(.*)", rewriteAs: "/a/$1" },
            { pattern: "^loop", rewriteAs: "/r/loop" },
            { pattern: "", rewriteAs: "/index.html", when: (request) => request.query.has("home") },
          ],
        });
      },
      { argument: publicFolder() },
    );
    await expectAnswers(app, {
      "/": "200 home",
      "/admin/secret.txt": "403 Forbidden",
      "POST /admin/secret.txt": "405 GET, HEAD",
      "/old/x": "301 /new",
      "/health": "200 ok",
      "/r/q/a&b=c": '200 [["v","a&b=c"],["w","a b"]]',
      "/r/to/other.example": "302 /other.example",
      "/r/up../admin": "400 The path cannot be rewritten.",
      "/r/loop": "500 The request was rewritten in a circle.",
      "/r/x?home": "200 home",
      "/r/x": "404 Not Found",
    });
    expect(await app.ask("/index.html", "GET", { Range: "bytes=1-2" })).to.equal("206 om");
  });
});

describe("a site's filters", () => {
  function guardAdmin(site, { emit }, folder) {
    site.filter("/admin", (request) => {
      if (request.header("key") !== "right")
        throw new HttpError(401, "No.", { headers: { "WWW-Authenticate": "Key" } });
      request.setHeader("X-Passed", "yes");
    });
    site.webserver.serveFiles("/", folder);
    site.post("/admin/upload", (request) => request.writeJson(request.uploads.length));
    site.get("/admin/page", (request) => request.write("page"));
    site.webSocket("/admin/live", (request) => request.acceptWebSocket().send("hi"));
    site.mount("/r", "rewrite", { rules: [{ pattern: "", rewriteAs: "/admin/page" }] });
    site.webserver.onUploadStart(() => emit("stored"));
  }

  it("guard handlers and mounted files, however the path is spelled or rewritten", async () => {
    const app = await startSite(guardAdmin, { argument: publicFolder() });
    for (const start of [
      "/admin",
      "//admin/",
      "/x/../admin",
      "/%61dmin",
      "/ADMIN",
      "/.%2fadmin",
      "http://a/admin",
    ]) {
      for (const end of ["/secret.txt", "\\secret.txt", "/page"]) {
        expect(await app.ask(start + end), start + end).to.equal("401 No.");
      }
    }
    expect(await app.ask("/r")).to.equal("401 No.");
    const passed = await exchange(app.port, head("GET", "/admin/secret.txt", { Key: "right" }));
    expect([passed.text, passed.headers["x-passed"]]).to.deep.equal(["secret", "yes"]);
    for (const path of ["/admin/page", "/r"])
      expect(await app.ask(path, "GET", { Key: "right" })).to.equal("200 page");
    expect((await app.fetch("/admin")).headers.get("www-authenticate")).to.equal("Key");
    await app.setTicking(false);
    expect(await app.ask("/")).to.equal("200 home");
  });

  it("refuse an upload before it is stored, and a WebSocket before it is accepted", async () => {
    const temp = scratchFolder();
    const app = await startSite(guardAdmin, { argument: publicFolder(), env: tempFolderEnv(temp) });
    const upload = async (path, headers) =>
      (await app.fetch(path, postForm(form(file("a", "x".repeat(1e6))), headers))).status;
    expect([await upload("/admin/upload"), await upload("/nowhere")]).to.deep.equal([401, 404]);
    expect([app.events("stored").all, readdirSync(temp)]).to.deep.equal([[], []]);
    expect(await upload("/admin/upload", { Key: "right" })).to.equal(200);

    const open = (path, headers) =>
      once(new WebSocket(app.url + path, { headers }), "message").catch((error) => error.message);
    expect(await open("/admin/live")).to.include("401");
    expect(await open("/admin/page", { Key: "right" })).to.include("404");
    expect(`${(await open("/admin/live", { Key: "right" }))[0]}`).to.equal("hi");
  });

  for (const mode of MODES) {
    it(`run from the outside in, can wait, and refuse by answering (${mode})`, async () => {
      const app = await startSite(
        (site, { pump }) => {
          const note = (_, route) => void (route.locals.trail ??= []).push(route.data);
          site.filter("/a/b", note, "inner").filter("/", note, "outer");
          site.filter(
            "/a",
            (request, route) => {
              const resume = route.suspend();
              pump.post(() =>
                resume(() =>
                  request.query.has("away") ? request.redirect("/login") : note(request, route),
                ),
              );
            },
            "late",
          );
          site.filter("/a/sync", (request) => request.redirect("/login"));
          site.mount("/", (request, { locals }) => request.write(locals.trail.join()));
        },
        { mode },
      );
      await expectAnswers(app, {
        "/a/b": "200 outer,late,inner",
        "/a/b?away": "302 /login",
        "/ab": "200 outer",
      });
      expect(await exchange(app.port, head("GET", "/a/sync"))).to.include({
        status: 302,
        text: "",
      });
    });
  }

  it("can wait by a hold, and no later filter or rewrite overtakes them", async () => {
    const app = await startSite((site, { pump }) => {
      const later = (request, work) => pump.post(() => pump.post(() => request.resume(work)));
      const refuse = () => {
        throw new HttpError(403, "No.");
      };
      site.filter("/", (request) => request.hold().resume());
      site.filter("/admin", (request) =>
        later(request.hold(), request.query.has("key") ? undefined : refuse),
      );
      site.get("/admin", (request) => request.write("secret"));
      site.get("/go", (_, route) => void route.rewrite("/admin"));
      site.get("/held", (request, route) => {
        request.hold();
        pump.post(() => route.rewrite("/admin"));
      });
    });
    for (const path of ["/admin", "/go", "/held"]) {
      await expectAnswers(app, { [path]: "403 No.", [`${path}?key`]: "200 secret" });
    }
  });

  it("cannot be skipped by a rewrite in a filter, or by two in a handler", async () => {
    const app = await startSite((site) => {
      site.filter("/admin/old", (_, route) => route.rewrite("/open"));
      site.filter("/admin", (request) => request.query.has("key") || request.status(401));
      site.mount("/", (request) => request.write("secret"));
      site.get("/twice", (_, route) => [route.rewrite("/admin"), route.rewrite("/admin/a")]);
    });
    for (const path of ["/admin/old?key", "/twice"]) {
      expect(await app.ask(path)).to.equal("500 Internal Server Error");
      expect((await app.next("error")).message).to.include("Only a handler can rewrite");
    }
  });

  it("on an index page also guard its folder's address", async () => {
    const app = await startSite(
      (site, _, folder) => {
        site.webserver.serveFiles("/a", folder);
        site.mount("/b", "serve_files", { path: folder });
        for (const prefix of ["/a", "/b"])
          site.filter(`${prefix}/index.html`, (request) => request.status(401));
      },
      { argument: publicFolder() },
    );
    await expectAnswers(app, { "/a/": "401", "/b/": "401", "/a/admin/secret.txt": "200 secret" });
  });

  it("let an upload pass to the webserver's own hook", async () => {
    const app = await startSite((site) => {
      site.filter("/", (request) => request.setHeader("X-Seen", "yes"));
      site.webserver.onUploadPost((request, uploads) => request.writeJson(uploads.length));
    });
    const reply = await app.fetch("/any", postForm(form(file("a", "x"))));
    expect([await reply.text(), reply.headers.get("x-seen")]).to.deep.equal(["1", "yes"]);
  });

  it("run inside a tick, also after one that is async", async () => {
    for (const mode of MODES) {
      const app = await startSite(
        (site, { pump }, awaits) => {
          site.filter("/", async () => void (awaits && (await new Promise(setImmediate))));
          site.filter("/", (request) => {
            try {
              pump.tick();
            } catch (error) {
              request.write(error.code);
            }
          });
        },
        { mode, argument: mode !== "blocked" },
      );
      expect(await app.ask("/"), mode).to.equal("200 LW_PUMP_BUSY");
    }
  });

  it("are refused where they would guard nothing", () => {
    const site = new Site(new Webserver(createPump()));
    expect(thrownBy(() => site.filter("/my%20files", () => {})).message).to.include("decoded");
    expect(thrownBy(() => site.webserver.guardFiles("/a%2Fb")).message).to.include("decoded");
    expect(thrownBy(() => site.mount("/", "same_origin")).message).to.include("is a filter");
  });

  it("may be async where promises run", async () => {
    const app = await startSite(
      (site) => {
        site.filter("/", async (request) => {
          await new Promise(setImmediate);
          if (request.url === "no") throw new HttpError(403, "No.");
        });
        site.mount("/", (request) => request.writeJson(request.uploads.length));
      },
      { mode: "eventLoop" },
    );
    await expectAnswers(app, { "/yes": "200 0", "/no": "403 No." });
    expect(await app.text("/", postForm(form(file("a", "x"))))).to.equal("1");
  });
});

describe("a rewrite's condition", () => {
  it("holds only if what it gives is truthy", async () => {
    const app = await startSite((site) => {
      const rule = { pattern: "", redirectTo: "/beta", when: (request) => request.GET("beta") };
      site.mount("/", "rewrite", { rules: [rule] });
    });
    await expectAnswers(app, { "/": "404 Not Found", "/?beta=1": "301 /beta" });
  });
});

describe("request.continueWith", () => {
  it("runs hooks in order, those that one adds first, and none after an answer", async () => {
    const app = await startWeb((web) => {
      web.onGet((request) => {
        const trail = [];
        request.continueWith(() => request.continueWith(() => trail.push("inner")));
        request.continueWith(() => request.write([...trail, request.held].join()));
        request.continueWith(() => request.write(" too late"));
        request.hold().resume(() => trail.push("resumed"));
        trail.push(request.held);
      });
    });
    expect(await app.text("/")).to.equal("true,resumed,inner,false");
  });
});

describe("request.defer", () => {
  it("runs once, the latest first, however the request ends", async () => {
    const app = await startSite(
      (site, { emit }, path) => {
        site.filter("/", (request) => {
          let order = "";
          request
            .defer(() => emit("ended", `${request.url} ${request.sentStatus} ${order}`))
            .defer(() => (order += "!"));
        });
        site
          .get("/ok", () => {})
          .get("/bug", () => JSON.parse("{"))
          .get("/hold", (request) => emit("held", !request.hold()));
        site.mount("/", "serve_files", { path });
      },
      { argument: publicFolder() },
    );
    for (const [path, status] of Object.entries({
      ok: 200,
      bug: 500,
      "index.html": 200,
      admin: 404,
    })) {
      await app.text(`/${path}`);
      expect(await app.next("ended")).to.equal(`${path} ${status} !`);
    }
    for (const end of [
      (client) => client.socket.destroy(),
      () => app.run(({ pump }) => pump.close({ deadlineMs: 0 })),
    ]) {
      const client = (await RawClient.connect(app.port)).write(head("GET", "/hold"));
      await app.next("held");
      await end(client);
      expect(await app.next("ended")).to.equal("hold undefined !");
    }
    expect(app.events("ended").all).to.have.length(6);
  });
});
