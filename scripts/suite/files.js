// Which test files there are, and how they are run. A file that no list names is in the slow part,
// and runs beside others. The lists hold the beginnings of paths under test/.
import { readdirSync, statSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import { root } from "../project.js";

/**
 * The main tests of each layer. Together with a fresh clone's set-up they must stay under two
 * minutes on two cores.
 */
const QUICK = [
  "bridge/ring.test.js",
  "cli/cli.test.js",
  "io/files/serve-files.test.js",
  "io/http/http1/conformance-",
  "io/http/transaction.test.js",
  "net/address.test.js",
  "net/server.test.js",
  "net/udp.test.js",
  "package/docs.test.js",
  "package/exports.test.js",
  "pool/programs.test.js",
  "pump/event-pump.test.js",
  "pump/modes.test.js",
  "pump/steps.test.js",
  "relay/hooks.test.js",
  "site/site.test.js",
  "site/template.test.js",
  "testing/contract.test.js",
  "testing/links.test.js",
  "util/",
  "web/channels/channels.test.js",
  "web/cookies.test.js",
  "web/https.test.js",
  "web/reply.test.js",
  "web/request.test.js",
  "web/sessions/",
  "web/websocket/websocket.test.js",
];

/** These take far longer than their size suggests. Started late, one would be left running alone. */
const LONG = [
  "guides/guides.test.js",
  "io/acme/interrupted-orders.test.js",
  "package/install.test.js",
  "package/start.test.js",
  "pump/runtimes.test.js",
];

/** These spend much of their time waiting for time-outs, so they fit beside files that keep busy. */
const WAITING = [
  "browser/channel-",
  "examples/chat.test.js",
  "examples/game-page.test.js",
  "examples/game.test.js",
  "io/redis/cluster.test.js",
  "io/redis/idle.test.js",
  "io/redis/presence.test.js",
  "io/redis/push-behind-nginx.test.js",
  "io/redis/sentinel.test.js",
  "net/rate-limits.test.js",
  "pump/blocked-loop.test.js",
  "pump/paused-process.test.js",
  "relay/bursts.test.js",
  "relay/hooks.test.js",
  "relay/wire/wire.test.js",
  "tls/serving.test.js",
  "web/channels/channels.test.js",
  "web/sessions/sessions.test.js",
  "web/websocket/latest.test.js",
  "web/websocket/resum",
  "web/websocket/websocket-flow.test.js",
];

/** These measure what a loop gets done in a given time, so nothing else runs meanwhile. */
const ALONE = ["pump/fair-turns.test.js", "pump/punctuality.test.js"];

const isIn = (list, file) => list.some((entry) => file.startsWith(`test/${entry}`));

/** The test files at these paths, which are files or folders. Each is spelt `test/a/b.test.js`. */
export function filesAt(paths) {
  const found = paths.flatMap((given) => {
    const path = resolve(root, given);
    if (!statSync(path).isDirectory()) return [path];
    return readdirSync(path, { recursive: true })
      .filter((name) => name.endsWith(".test.js"))
      .map((name) => join(path, name));
  });
  return [...new Set(found.map((path) => relative(root, path).replaceAll(sep, "/")))].sort();
}

/** `part` is "quick" or "slow". */
export function filesOfPart(part) {
  const all = filesAt(["test"]);
  for (const [name, list] of Object.entries({ QUICK, LONG, WAITING, ALONE })) {
    const lost = list.find((entry) => !all.some((file) => isIn([entry], file)));
    if (lost !== undefined) throw new Error(`There is no test/${lost}. Correct the list ${name}.`);
  }
  return all.filter((file) => isIn(QUICK, file) === (part === "quick"));
}

/** Gives `{ busy, waiting, alone }`. Each has its longest files first, as far as their size tells. */
export function sortIntoQueues(files) {
  const sizeOf = (file) => statSync(join(root, file)).size;
  const queues = { busy: [], waiting: [], alone: [] };
  for (const file of files.toSorted(
    (a, b) => isIn(LONG, b) - isIn(LONG, a) || sizeOf(b) - sizeOf(a),
  )) {
    if (isIn(ALONE, file)) queues.alone.push(file);
    else if (isIn(WAITING, file)) queues.waiting.push(file);
    else queues.busy.push(file);
  }
  return queues;
}
