import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { expect } from "chai";
import { sha1Hex } from "lacewing-ts";
import { MODES, startWeb } from "../../support/app.js";
import { afterTest, scratchFolder } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";
import {
  BOUNDARY,
  file,
  form,
  formHead,
  MULTIPART,
  part,
  postForm,
} from "../../support/multipart.js";
import { IS_WINDOWS, skip, tempFolderEnv } from "../../support/platform.js";
import { requireProgram } from "../../support/programs.js";
import { exchange, head, RawClient } from "../../support/sockets.js";

/** Windows has no such modes. There a file has the rights of its folder. */
const PRIVATE = IS_WINDOWS ? 0o666 : 0o600;

function describeForm(web, { emit, load }) {
  web.onDisconnect(() => emit("left"));
  web.onPost((request) => {
    emit("post");
    const files = request.uploads.map(({ formName, filename, autosaveFilename }) => {
      return [formName, filename, load("node:fs").readFileSync(autosaveFilename, "utf8")];
    });
    request.writeJson({ fields: [...request.form], files });
  });
}

async function startUploads(setUp = describeForm, settings = {}) {
  const folder = scratchFolder();
  const app = await startWeb(setUp, { ...settings, env: tempFolderEnv(folder) });
  app.stored = () => readdirSync(folder).map((name) => join(folder, name));
  app.becomesClean = () => until(() => app.stored().length === 0);
  app.post = (...parts) => app.fetch("/", postForm(form(...parts)));
  app.read = async (...parts) => (await app.post(...parts)).json();
  return app;
}

async function expectRefusal(replying, status, words) {
  const reply = await replying;
  expect([reply.status, await reply.text()].join(" "))
    .to.include(words)
    .and.match(RegExp(`^${status}`));
}

describe("a compressed multipart form", () => {
  const CODINGS = [
    ["gzip", gzipSync],
    ["X-Gzip", gzipSync],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    ["br", (data) => brotliCompressSync(data, { params: { 1: 1 } })],
  ];
  const postCoded = (app, body, coding = "gzip") =>
    app.fetch("/", postForm(body, { "Content-Encoding": coding }));

  for (const mode of MODES) {
    it(`is read in each coding (${mode})`, async () => {
      const app = await startUploads(describeForm, { mode });
      const dump = randomBytes(400_000).toString("hex");
      const body = form(part('name="version"', "1.2"), file("crash.dmp", dump));
      for (const [coding, compress] of CODINGS) {
        expect(await (await postCoded(app, compress(body), coding)).json()).to.deep.equal({
          fields: [["version", "1.2"]],
          files: [["file", "crash.dmp", dump]],
        });
      }
      await app.becomesClean();
    });
  }

  it("is read from chunks of one byte, and leaves the connection usable", async () => {
    const app = await startUploads();
    const client = await RawClient.connect(app.port);
    for (const [coding, compress] of CODINGS) {
      const headers = { ...MULTIPART, "Content-Encoding": coding, "Transfer-Encoding": "chunked" };
      client.write(head("POST", "/", headers));
      for (const byte of compress(form(part('name="a"', "b")))) {
        client.write(Buffer.concat([Buffer.from("1\r\n"), Buffer.of(byte, 13, 10)]));
      }
      const { text } = await client.write("0\r\n\r\n").readReply();
      expect(JSON.parse(text).fields).to.deep.equal([["a", "b"]]);
    }
  });

  it("is held to the limits both as sent and as decompressed", async () => {
    const options = { maxUploadBytes: 300_000, maxFileBytes: 100_000 };
    const app = await startUploads(describeForm, { options });
    const zeros = (length) => file("a", Buffer.alloc(length));
    await expectRefusal(postCoded(app, gzipSync(form(zeros(100_001)))), 413, "maxFileBytes");
    const many = form(...Array(4).fill(zeros(90_000)));
    await expectRefusal(postCoded(app, gzipSync(many)), 413, "maxUploadBytes");

    const padded = Buffer.concat([gzipSync(form(zeros(1))), ...Array(20_000).fill(gzipSync(""))]);
    const headers = { ...MULTIPART, "Content-Encoding": "gzip", "Transfer-Encoding": "chunked" };
    const client = (await RawClient.connect(app.port)).write(head("POST", "/", headers));
    client
      .write(`${padded.length.toString(16)}\r\n`)
      .write(padded)
      .write("\r\n0\r\n\r\n");
    expect((await client.readReply()).text).to.include("maxUploadBytes");
    expect(app.events("post").all).to.deep.equal([]);
    await app.becomesClean();
  });

  it("is refused if it is damaged, cut short, empty or in an unknown coding", async () => {
    const app = await startUploads();
    const good = gzipSync(form(file("a", randomBytes(50_000))));
    const wrongSum = Buffer.concat([good.subarray(0, -8), Buffer.alloc(8)]);
    for (const body of [
      wrongSum,
      good.subarray(0, 30_000),
      good.subarray(0, 1),
      form(file("a", "x")),
    ]) {
      await expectRefusal(postCoded(app, body), 400, "Cannot decompress");
    }
    await expectRefusal(postCoded(app, good, "zstd"), 415, "zstd");
    await expectRefusal(postCoded(app, gzipSync(good), "gzip, gzip"), 415, "gzip, gzip");
    expect(app.events("post").all).to.deep.equal([]);
    await app.becomesClean();
  });
});

describe("reading a multipart form", () => {
  it("keeps names in any script, also when they come a byte at a time", async () => {
    const app = await startUploads();
    const body = form(
      part('name="größe"; filename="Résumé 履歴.pdf"', "x"),
      part('name="é"', "東"),
    );
    const client = (await RawClient.connect(app.port)).write(formHead(body.length));
    for (const byte of body) {
      await new Promise((resolve) =>
        client.socket.write(Buffer.of(byte), () => setTimeout(resolve)),
      );
    }
    expect(JSON.parse((await client.readReply()).text)).to.deep.equal({
      fields: [["é", "東"]],
      files: [["größe", "Résumé 履歴.pdf", "x"]],
    });
    await app.becomesClean();
  });

  it("reads file names as browsers, libraries and hands spell them", async () => {
    const app = await startUploads();
    for (const [parameters, name] of [
      ["name=f; filename=plain.txt", "plain.txt"],
      ["name=f; filename=two words.txt", "two words.txt"],
      ['FILENAME = "a;b.txt" ;NAME="f";', "a;b.txt"],
      ['name="f"; filename="5" disk.txt"', '5" disk.txt'],
      ['name="f"; filename="5%22 100%.txt"', '5" 100%.txt'],
      ['name="f"; filename="5\\"; x.txt"', '5"; x.txt'],
      ['name="f"; filename="C:\\Users\\zoe\\new.txt"', "new.txt"],
      ['name="f"; filename="../../etc/a%0Ab"', "ab"],
      ['name="f"; filename=".."', ""],
      ['name="f"; filename="folder\\"', ""],
      ['name=f; filename="=?utf-8?B?w6kudHh0?="', "é.txt"],
      ["name=f; filename=\"?.txt\"; filename*=utf-8''%E6%9D%B1.txt", "東.txt"],
      ["name=f; filename*=iso-8859-1'de'%FC.txt", "ü.txt"],
    ]) {
      expect(
        await app.read(part(parameters, "x"), part('name="after"', "1")),
        parameters,
      ).to.deep.equal({
        fields: [["after", "1"]],
        files: [["f", name, "x"]],
      });
    }
  });

  it("reads an old page's charset when it is named, and refuses to guess", async () => {
    const app = await startUploads();
    const latin = (text) => Buffer.from(text, "latin1");
    const parts = [part(latin('name="f"; filename="ü.txt"'), "x"), part('name="a"', latin("é"))];
    const read = await app.read(part('name="_charset_"', "windows-1252"), ...parts);
    expect([read.files[0][1], read.fields[1][1]]).to.deep.equal(["ü.txt", "é"]);
    const typed = await app.read(
      part('name="a"', latin("é"), "Content-Type: text/plain; charset=latin1"),
    );
    expect(typed.fields).to.deep.equal([["a", "é"]]);
    for (const one of parts) await expectRefusal(app.post(one), 400, "UTF-8");
  });

  it("takes an empty file input for no upload, and an empty file for one", async () => {
    const app = await startUploads();
    const binary = "Content-Type: application/octet-stream";
    const { files, fields } = await app.read(
      part('name="none"; filename=""', "", binary),
      file("empty.txt", ""),
      part('name="blob"', "bytes", binary),
      part('name="blank"'),
    );
    expect(files).to.deep.equal([
      ["file", "empty.txt", ""],
      ["blob", "", "bytes"],
    ]);
    expect(fields).to.deep.equal([["blank", ""]]);
    expect(await app.read()).to.deep.equal({ fields: [], files: [] });
  });

  it("keeps files of one name apart, in order, privately, with the path as sent at hand", async () => {
    const app = await startUploads((web, { load }) =>
      web.onUploadPost((request, uploads) => {
        const facts = uploads.map((upload) => {
          const { mode } = load("node:fs").statSync(upload.autosaveFilename);
          const { filename, sentPath, size, mimeType } = upload;
          return [filename, sentPath, size, mimeType, upload.header("X-Note") ?? "", mode & 0o777];
        });
        request.writeJson([request.POST("album"), ...facts]);
      }),
    );
    const first = part(
      'name="pic"; filename="maps/a/1.png"',
      "a",
      "Content-Type: Image/PNG",
      "x-note: é",
    );
    expect(
      await app.read(first, file("maps/b/1.png", "bb"), part('name="album"', "7")),
    ).to.deep.equal([
      "7",
      ["1.png", "maps/a/1.png", 1, "image/png", "é", PRIVATE],
      ["1.png", "maps/b/1.png", 2, "application/octet-stream", "", PRIVATE],
    ]);
  });

  it("takes what fetch builds from FormData, with hundreds of parts", async () => {
    const app = await startUploads();
    const body = new FormData();
    for (let index = 0; index < 300; index++) {
      body.append("n", String(index));
      body.append("f", new Blob([`--\r\n${index}`]), `${index}.txt`);
    }
    const { fields, files } = await (await app.fetch("/", { method: "POST", body })).json();
    expect([fields.length, files.length, files[299]]).to.deep.equal([
      300,
      300,
      ["f", "299.txt", "--\r\n299"],
    ]);
  });

  it("answers what is malformed with the cause, never with a part missing", async () => {
    const app = await startUploads();
    const good = file("a", "x");
    const raw = (text) => Buffer.from(text);
    const noBoundary = { "Content-Type": "multipart/form-data" };
    await expectRefusal(app.fetch("/", postForm(form(good), noBoundary)), 400, "boundary");
    await expectRefusal(app.fetch("/", postForm(good)), 400, "closing boundary");
    await expectRefusal(app.post(good, part('filename="a"', "x")), 400, "no name");
    await expectRefusal(
      app.post(part('name="f"; filename="open', "x"), good),
      400,
      "Content-Disposition",
    );
    await expectRefusal(app.post(part(`name="${'\\"'.repeat(5000)}x`)), 400, "Content-Disposition");
    await expectRefusal(
      app.post(raw(`--${BOUNDARY}\r\nX: 1\r\n\r\nx\r\n`), good),
      400,
      "Content-Disposition",
    );
    await expectRefusal(
      app.post(raw(`--${BOUNDARY}\r\nno colon\r\n\r\nx\r\n`), good),
      400,
      "header",
    );
    await expectRefusal(app.post(file("a", `one\r\n--${BOUNDARY}two`)), 400, "begins no part");
    await expectRefusal(
      app.post(part("name=a", "eA==", "Content-Transfer-Encoding: base64")),
      415,
      "base64",
    );
    expect(app.events("post").all).to.deep.equal([]);
    await app.becomesClean();
  });

  it("keeps its place among pipelined requests", async () => {
    const app = await startUploads((web, { emit }) => web.onRequest((r) => emit("ran", r.method)));
    const body = form(file("a", "x"));
    const client = await RawClient.connect(app.port);
    client.write(
      Buffer.concat([Buffer.from(formHead(body.length)), body, Buffer.from(head("GET", "/"))]),
    );
    expect(await app.events("ran").take(2)).to.deep.equal(["POST", "GET"]);
  });
});

describe("an upload that fails", () => {
  it("by its client leaving runs no onPost, and leaves no file", async () => {
    const app = await startUploads();
    const body = form(file("whole", "x"), file("cut", Buffer.alloc(5_000_000)));
    const client = (await RawClient.connect(app.port)).write(formHead(body.length));
    client.write(body.subarray(0, 1_000_000));
    await until(() => app.stored().length === 2);
    client.socket.destroy();
    await app.next("left");
    await app.becomesClean();
    expect(app.events("post").all).to.deep.equal([]);
  });

  it("by ending while a part is being read gets 400", async () => {
    const app = await startUploads();
    const body = file("a", "x".repeat(1000));
    const client = (await RawClient.connect(app.port))
      .write(formHead(body.length))
      .write(body.subarray(0, 500));
    await until(() => app.stored().length === 1);
    expect((await client.write(body.subarray(500)).readReply()).status).to.equal(400);
    await app.becomesClean();
  });

  it("by going over a limit gets a 413 that names it, while the limit itself is let in", async () => {
    const options = {
      maxFileBytes: 1000,
      maxFieldBytes: 1000,
      maxFiles: 2,
      maxFields: 3,
      maxBodyBytes: 2500,
    };
    const app = await startUploads(describeForm, { options: { ...options, maxUploadBytes: 60e6 } });
    const text = (size) => "x".repeat(size);
    const field = (size) => part('name="a"', text(size));
    const read = await app.read(file("a", text(1000)), field(1000));
    expect([read.files[0][2], read.fields[0][1]]).to.deep.equal([text(1000), text(1000)]);
    for (const size of [1001, 50e6]) {
      await expectRefusal(app.post(file("a", text(size))), 413, "maxFileBytes");
      await expectRefusal(app.post(field(size)), 413, "maxFieldBytes");
    }
    await expectRefusal(app.post(...Array(3).fill(file("a"))), 413, "maxFiles");
    await expectRefusal(app.post(...Array(4).fill(field(1))), 413, "maxFields");
    await expectRefusal(app.post(...Array(3).fill(field(1000))), 413, "maxBodyBytes");
    expect((await exchange(app.port, formHead(61e6))).text).to.include("maxUploadBytes");
    expect(app.events("post").all).to.have.length(1);
    await app.becomesClean();
  });

  it("by stalling gets 408, while one that flows for longer completes", async () => {
    const app = await startUploads(describeForm, { options: { idleTimeoutMs: 1000 } });
    const body = form(file("a", "x".repeat(300)));
    const begin = async () => (await RawClient.connect(app.port)).write(formHead(body.length));
    const [flowing, stalled] = [await begin(), (await begin()).write(body.subarray(0, 200))];
    let sent = 0;
    const flow = setInterval(() => flowing.write(body.subarray(sent, (sent += 5))), 40);
    afterTest(() => clearInterval(flow));
    expect([(await stalled.readReply()).status, (await flowing.readReply()).status]).to.deep.equal([
      408, 200,
    ]);
    await app.becomesClean();
  });

  it("for want of disk space gets 507, and is reported", async function () {
    const prlimit = requireProgram(this, "prlimit");
    const app = await startUploads(describeForm, { options: { maxTempBytes: 1_000_000 } });
    await expectRefusal(app.post(file("a", Buffer.alloc(2_000_000))), 507, "no room");
    expect((await app.next("error")).message).to.include("maxTempBytes");
    await app.becomesClean();
    execFileSync(prlimit, [`--pid=${app.child.pid}`, "--fsize=500000"]);
    await expectRefusal(app.post(file("a", Buffer.alloc(600_000))), 507, "no room");
    expect(await app.next("error")).to.include({ code: "EFBIG" });
    await app.becomesClean();
    expect((await app.post(file("a", "x".repeat(400_000)))).status).to.equal(200);
  });

  for (const [how, end] of [
    ["the pump closes", ({ pump }) => pump.close({ deadlineMs: 0 })],
    ["the process exits", () => process.exit()],
  ]) {
    it(`because ${how} leaves no file`, async () => {
      const app = await startUploads();
      const body = form(file("whole", "x"), file("cut", Buffer.alloc(100_000)));
      (await RawClient.connect(app.port))
        .write(formHead(body.length))
        .write(body.subarray(0, 50_000));
      await until(() => app.stored().length === 2);
      await app.run(end).catch(() => "It has exited.");
      expect(app.stored()).to.deep.equal([]);
    });
  }
});

describe("the upload hooks", () => {
  for (const mode of MODES) {
    it(`run in order, and with onUploadChunk only what asks for it is stored (${mode})`, async () => {
      const app = await startUploads(
        (web, { load }) => {
          const stored = () => load("node:fs").readdirSync(globalThis.tempPath()).length;
          let hash;
          web.onUploadStart((request, upload) => {
            (request.tag ??= []).push(`start ${upload.filename} ${stored()}`);
            hash = load("node:crypto").createHash("sha1");
            if (upload.filename === "b") upload.setAutosave();
          });
          web.onUploadChunk(async (request, upload, data) => hash.update(data));
          web.onUploadDone((request, { size }) =>
            request.tag.push(`${size} ${hash.digest("hex")} ${stored()}`),
          );
          web.onUploadPost((request) => request.writeJson(request.tag));
        },
        { mode },
      );
      const [a, b] = [randomBytes(5_000_000), randomBytes(10)];
      expect(await app.read(file("a", a), file("b", b))).to.deep.equal([
        "start a 0",
        `5000000 ${sha1Hex(a)} 0`,
        "start b 0",
        `10 ${sha1Hex(b)} 1`,
      ]);
    });
  }

  it("wait for one another when they are async", async () => {
    const app = await startUploads(
      (web) => {
        const later = (request, step) =>
          new Promise((resolve) =>
            setTimeout(() => resolve((request.tag ??= []).push(step)), 20 - 5 * step),
          );
        web
          .onUploadStart((request) => later(request, 1))
          .onUploadChunk((request) => later(request, 2));
        web
          .onUploadDone((request) => later(request, 3))
          .onPost((request) => request.writeJson(request.tag));
      },
      { mode: "eventLoop" },
    );
    expect(await app.read(file("a", "x"), file("b", "y"))).to.deep.equal([1, 2, 3, 1, 2, 3]);
  });

  it("can refuse by the session, before a byte is stored", async () => {
    const app = await startUploads((web, { emit, load }) => {
      web.onGet((request) => request.session.set("user", "zoe"));
      web.onUploadStart((request, upload) => {
        if (!request.session.get("user")) upload.refuse(401, "Log in first.");
      });
      web.onUploadDone(() =>
        emit("done", load("node:fs").readdirSync(globalThis.tempPath()).length),
      );
    });
    await expectRefusal(app.post(file("a", Buffer.alloc(20_000_000))), 401, "Log in first.");
    expect(app.stored()).to.deep.equal([]);
    const Cookie = (await app.fetch("/")).headers.get("set-cookie").split(";")[0];
    expect((await app.fetch("/", postForm(form(file("a", "x")), { Cookie }))).status).to.equal(200);
    await app.caughtUp();
    expect(app.events("done").all).to.deep.equal([1]);
  });

  it("are spared what no hook would take: 405, in place of 100 Continue", async () => {
    const app = await startUploads(() => {});
    expect((await exchange(app.port, formHead(1000, { Expect: "100-continue" }))).status).to.equal(
      405,
    );
  });

  it("cost only their request when they throw", async () => {
    const app = await startUploads((web) => web.onUploadDone(() => JSON.parse("{")));
    expect((await app.post(file("a", "x"), file("b", "y"))).status).to.equal(500);
    await app.becomesClean();
    await app.caughtUp();
    expect(app.events("error").all).to.have.length(1);
  });

  it("can send a temporary file back before it is removed", async () => {
    const app = await startUploads((web) =>
      web.onUploadPost((r, [upload]) => r.writeFile(upload.autosaveFilename)),
    );
    const content = randomBytes(3_000_000);
    expect(sha1Hex(await (await app.post(file("a", content))).arrayBuffer())).to.equal(
      sha1Hex(content),
    );
    await app.becomesClean();
  });
});

describe("saveAs", () => {
  function saveByName(web, _, folder) {
    const save = (upload) => upload.saveAs(`${folder}/${upload.formName}`);
    web.onUploadStart((request, upload) => upload.formName === "early" && save(upload));
    web.onUploadPost((request, uploads) => save(uploads.at(-1)));
  }

  async function expectKept(folder) {
    const app = await startUploads(saveByName, { argument: folder });
    const content = randomBytes(20_000_000);
    const named = (name) => part(`name="${name}"; filename="a"`, content);
    expect((await app.post(named("early"), named("dropped"), named("late"))).status).to.equal(200);
    expect(readdirSync(folder)).to.deep.equal(["early", "late"]);
    expect(readFileSync(join(folder, "late")).equals(content)).to.equal(true);
    expect((await app.post(named("no/such/folder"))).status).to.equal(500);
    expect(await app.next("error")).to.include({ code: "ENOENT" });
    await app.becomesClean();
  }

  it("has the file in place before the reply leaves", () => expectKept(scratchFolder()));

  it("replaces a file that is being downloaded, and the download stays whole", async () => {
    const [folder, old] = [scratchFolder(), randomBytes(40_000_000)];
    writeFileSync(join(folder, "map"), old);
    const app = await startUploads(saveByName, { argument: folder });
    await app.run(({ state }, folder) => void state.web.serveFiles("/files", folder), folder);
    const download = await app.fetch("/files/map");
    expect((await app.post(part('name="map"; filename="a"', "new"))).status).to.equal(200);
    expect(await app.text("/files/map")).to.equal("new");
    expect(Buffer.from(await download.arrayBuffer()).equals(old)).to.equal(true);
    await until(() => readdirSync(folder).length === 1);
  });

  it("leaves a folder of that name where it is", async () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, "maps"));
    const app = await startUploads(saveByName, { argument: folder });
    expect((await app.post(part('name="maps"; filename="a"', "new"))).status).to.equal(500);
    expect(readdirSync(folder)).to.deep.equal(["maps"]);
    expect(statSync(join(folder, "maps")).isDirectory()).to.equal(true);
  });

  it("has it in place on another file system too", function () {
    if (
      IS_WINDOWS ||
      !existsSync("/dev/shm") ||
      statSync("/dev/shm").dev === statSync(scratchFolder()).dev
    )
      skip(this, "/dev/shm is not a second file system");
    const folder = mkdtempSync("/dev/shm/lacewing-test-");
    afterTest(() => rmSync(folder, { recursive: true }));
    return expectKept(folder);
  });
});

describe("an upload of 2 GiB", () => {
  for (const [way, setUp] of [
    ["to disk", (web) => web],
    ["to onUploadChunk", (web) => web.onUploadChunk(() => {})],
  ]) {
    it(`${way} grows memory by less than 100 MiB`, async function () {
      this.timeout(180_000);
      const app = await startUploads(
        `(web) => (${setUp})(web).onUploadPost((r, [{ size }]) => r.writeJson(size))`,
      );
      const before = await app.run(() => process.memoryUsage.rss());
      let peak = before;
      const [whole, block] = [form(file("big", "")), Buffer.alloc(1 << 20)];
      const contentAt = whole.indexOf("\r\n\r\n") + 4;
      const client = await RawClient.connect(app.port);
      client.write(formHead(whole.length + 2 ** 31)).write(whole.subarray(0, contentAt));
      for (let count = 0; count < 2048; count++) {
        if (!client.socket.write(block)) await once(client.socket, "drain");
        if (count % 8 === 0) peak = Math.max(peak, await app.run(() => process.memoryUsage.rss()));
      }
      expect((await client.write(whole.subarray(contentAt)).readReply()).text).to.equal(
        String(2 ** 31),
      );
      expect((peak - before) / 2 ** 20).to.be.below(100);
    });
  }
});
