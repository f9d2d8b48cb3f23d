// `npm test` runs the quick part of the suite, and `npm run test:slow` all the rest.
// Other arguments go to mocha. If they name files or folders of test/, just those are run.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { root, run } from "./project.js";

/**
 * The main tests of each layer, by the beginnings of their paths. Together with a fresh clone's
 * set-up they must stay under four minutes on two slow cores.
 */
const QUICK = [
  "bridge/ring.test.js",
  "io/http/http1/conformance-",
  "io/http/transaction.test.js",
  "net/address.test.js",
  "net/server.test.js",
  "package/docs.test.js",
  "package/exports.test.js",
  "pool/programs.test.js",
  "pump/event-pump.test.js",
  "pump/modes.test.js",
  "pump/steps.test.js",
  "relay/hooks.test.js",
  "site/site.test.js",
  "site/template.test.js",
  "util/",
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
