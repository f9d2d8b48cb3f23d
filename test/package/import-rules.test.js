import { expect } from "chai";
import { ESLint } from "eslint";
import typescript from "typescript-eslint";
import { ROOT } from "../support/processes.js";

describe("The import rules", () => {
  it("refuse what the layout forbids, and nothing that it allows", async function () {
    this.timeout(60_000);
    // The files below do not exist, so the rules that need a TypeScript project are turned off.
    const eslint = new ESLint({ cwd: ROOT, overrideConfig: typescript.configs.disableTypeChecked });
    const cases = [
      ["src/util/a.ts", "../bridge/lane.js", "refused"],
      ["src/util/a.ts", "../shared/time/clock.js", "refused"],
      ["src/shared/http/a.ts", "../../bridge/lane.js", "refused"],
      ["src/shared/files/a.ts", "../http/mime.js", "refused"],
      ["src/shared/http/a.ts", "../files/paths.js", "allowed"],
      ["src/pump/thread/a.ts", "../loops/pacer.js", "refused"],
      ["src/net/certificates/a.ts", "../tcp/server.js", "refused"],
      ["src/io/http/a.ts", "../../pump/core.js", "refused"],
      ["src/pump/a.ts", "../io/main.js", "refused"],
      ["src/net/a.ts", "../web/webserver.js", "refused"],
      ["src/web/a.ts", "../index.js", "refused"],
      ["src/web/a.ts", "lacewing-ts", "refused"],
      ["src/browser/a.ts", "node:events", "refused"],
      ["src/browser/a.ts", "../util/errors.js", "refused"],
      ["src/web/a.ts", "../browser/index.js", "refused"],
      ["examples/hello/a.js", "../../lib/index.js", "refused"],
      ["src/io/http/a.ts", "../replies/conditions.js", "refused"],
      ["src/io/sockets/a.ts", "../http/transaction.js", "refused"],
      ["src/io/files/a.ts", "../web/web-service.js", "refused"],
      ["src/io/files/a.ts", "../http/http1/parser.js", "refused"],
      ["src/io/web/a.ts", "../../web/webserver.js", "refused"],
      ["src/io/tcp/a.ts", "../../tls/chain.js", "refused"],
      ["src/io/tcp/a.ts", "../tls/trust.js", "allowed"],
      ["src/io/files/a.ts", "../replies/conditions.js", "allowed"],
      ["src/io/http/a.ts", "../../bridge/lane.js", "allowed"],
      ["src/web/a.ts", "../net/address.js", "allowed"],
      ["examples/hello/a.js", "lacewing-ts", "allowed"],
    ];
    for (const [filePath, target, verdict] of cases) {
      const [{ messages }] = await eslint.lintText(`import "${target}";\n`, { filePath });
      const rules = messages.map(({ ruleId }) => ruleId);
      const expected = verdict === "refused" ? ["no-restricted-imports"] : [];
      expect(rules, `${filePath} importing ${target}`).to.deep.equal(expected);
    }
  });

  it("refuse shared memory, ports and the clock above the pump", async function () {
    this.timeout(60_000);
    const eslint = new ESLint({ cwd: ROOT, overrideConfig: typescript.configs.disableTypeChecked });
    for (const text of [
      'import "../shared/time/clock.js";',
      "Atomics.load(new Int8Array(1), 0);",
      'export { receiveMessageOnPort } from "node:worker_threads";',
      "new MessageChannel();",
    ]) {
      for (const folder of ["net", "web", "pool", "site", "relay", "pump"]) {
        const [{ errorCount }] = await eslint.lintText(text, { filePath: `src/${folder}/a.ts` });
        expect(errorCount > 0, `${text} in ${folder}`).to.equal(folder !== "pump");
      }
    }
  });

  it("refuse a circle of imports, even one of types alone", async function () {
    this.timeout(60_000);
    const eslint = new ESLint({ cwd: ROOT, overrideConfig: typescript.configs.disableTypeChecked });
    const text = 'export type { Outbox } from "./outbox.js";\n';
    const [{ messages }] = await eslint.lintText(text, { filePath: "src/bridge/lane.ts" });
    expect(messages.map(({ ruleId }) => ruleId)).to.deep.equal(["local/no-import-cycle"]);
  });

  it("follow no excused import, but the others in its file", async function () {
    this.timeout(60_000);
    const eslint = new ESLint({ cwd: ROOT, overrideConfig: typescript.configs.disableTypeChecked });
    // request.ts imports both files, and is excused for webserver.ts.
    const rulesBrokenIn = async (filePath, request) => {
      const text = `export type { Request } from "${request}";\n`;
      const [{ messages }] = await eslint.lintText(text, { filePath });
      return messages.map(({ ruleId }) => ruleId);
    };
    expect(await rulesBrokenIn("src/web/webserver.ts", "./request/request.js")).to.deep.equal([]);
    expect(await rulesBrokenIn("src/web/request/reply.ts", "./request.js")).to.deep.equal([
      "local/no-import-cycle",
    ]);
  });
});
