// `npm test` runs the quick part of the suite, and `npm run test:slow` all the rest.
// Other arguments go to mocha. If they name files or folders of test/, just those are run.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { root, run } from "./project.js";

/** The main tests of each layer, as files or folders. Together they must stay under four minutes. */
const QUICK = [
  "cli/cli.test.js",
  "io/files/serve-files.test.js",
  "io/http/http1/",
  "io/http/transaction.test.js",
  "net/address.test.js",
  "net/client.test.js",
  "net/server.test.js",
  "net/udp.test.js",
  "package/docs.test.js",
  "package/exports.test.js",
  "pool/programs.test.js",
  "pump/event-pump.test.js",
  "pump/modes.test.js",
  "pump/steps.test.js",
  "relay/captures.test.js",
  "relay/hooks.test.js",
  "site/config/config.test.js",
  "site/filters/filters.test.js",
  "site/pages/pages.test.js",
  "site/site.test.js",
  "site/template.test.js",
  "util/",
  "web/channels/channels.test.js",
  "web/cookies.test.js",
  "web/https.test.js",
  "web/reply.test.js",
  "web/request.test.js",
  "web/sessions/",
  "web/websocket/websocket.test.js",
];

function filesOf(part) {
  const all = readdirSync(join(root, "test"), { recursive: true })
    .map((path) => path.replaceAll("\\", "/"))
    .filter((path) => path.endsWith(".test.js"));
  const lost = QUICK.find((entry) => !all.some((path) => path.startsWith(entry)));
  if (lost !== undefined) throw new Error(`There is no test/${lost}. Correct the list QUICK.`);
  const isQuick = (path) => QUICK.some((entry) => path.startsWith(entry));
  return all.filter((path) => isQuick(path) === (part === "quick")).map((path) => `test/${path}`);
}

const [part, ...args] = process.argv.slice(2);
const namesFiles = args.some((arg) => /^(\.[\\/])?test\b/.test(arg) && existsSync(join(root, arg)));
const files = namesFiles ? [] : filesOf(part).sort();
const mocha = join(root, "node_modules/mocha/bin/mocha.js");
run(process.execPath, [mocha, ...files, "--fail-zero", ...args], { stdio: "inherit" });
