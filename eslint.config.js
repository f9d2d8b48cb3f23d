import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";
import { noHiddenMembers } from "./scripts/no-hidden-members.js";
import { noImportCycle } from "./scripts/no-import-cycle.js";

/** Each folder of src/, and the others that it may import. docs/architecture.md says why. */
const LAYERS = {
  util: [],
  shared: ["util"],
  bridge: ["shared", "util"],
  tls: ["shared", "util"],
  recording: ["bridge", "shared", "util"],
  io: ["recording", "bridge", "shared", "util"],
  pump: ["recording", "bridge", "shared", "util"],
  pool: ["pump", "bridge", "shared", "util"],
  net: ["pump", "tls", "bridge", "shared", "util"],
  web: ["net", "pump", "tls", "bridge", "shared", "util"],
  site: ["index", "shared", "util"],
  relay: ["index", "shared", "util"],
  testing: ["index", "io", "pool", "pump", "bridge", "shared", "util"],
  cli: ["index", "site", "relay", "recording"],
  // Only their parts that are free of Node compile there.
  browser: ["relay", "shared"],
};

const SOCKETS = ["thread", "sockets", "tls"];
const REPLIES = [...SOCKETS, "http", "replies"];
/** The same within a folder: each of its subfolders, and the others that it may import. */
const INNER_LAYERS = {
  shared: {
    time: [],
    html: [],
    passwords: [],
    resume: [],
    channels: [],
    files: ["time"],
    http: ["files"],
    options: ["http", "files"],
    network: ["options"],
  },
  pump: { thread: [], loops: [], "blocked-loop": ["loops"], replay: ["thread", "loops"] },
  net: { certificates: [], tcp: ["certificates"] },
  io: {
    thread: [],
    sockets: SOCKETS,
    tls: SOCKETS,
    tcp: SOCKETS,
    udp: SOCKETS,
    http: SOCKETS,
    replies: REPLIES,
    acme: [...SOCKETS, "http"],
    files: REPLIES,
    uploads: REPLIES,
    websocket: REPLIES,
    sessions: REPLIES,
    channels: [...REPLIES, "sessions", "websocket"],
    redis: [...REPLIES, "sessions", "channels"],
  },
};

/** What wires the folders of src/io/ together. None of them may import it. */
const IO_WIRING = ["web", "root", "main"];

const OUTSIDE_THE_BACKEND = {
  "Identifier[name='Atomics']": "Use the backend's gauges, or its readShared.",
  "Identifier[name=/^(MessageChannel|BroadcastChannel|receiveMessageOnPort|postMessage)$/]":
    "Use a Port of the backend.",
  "ImportDeclaration[source.value=/clock\\.js$/]": "Use pump.now, or the backend's clocks.",
};

const OUTSIDE_THE_SYSTEM = [
  "CallExpression[callee.name=/^(set|clear)(Timeout|Interval|Immediate)$/]",
  "MemberExpression[object.name='performance']",
  "MemberExpression[object.name='Date'][property.name='now']",
  "NewExpression[callee.name='Date'][arguments.length=0]",
  "MemberExpression[object.name='Math'][property.name='random']",
  "MemberExpression[object.name='process'][property.name='hrtime']",
  "ImportDeclaration[importKind='value'][source.value=/^node:(dgram|dns|timers)/]",
  "ImportDeclaration[source.value=/^node:(crypto|net|tls)$/] > ImportSpecifier[imported.name=/^(random|connect$|createConnection$|createServer$)/]",
];

function innerImportRule(layer, folder, allowed) {
  const rule = importRule(layer, LAYERS[layer], 2);
  const { patterns } = rule.rules["no-restricted-imports"][1];
  const others = [...Object.keys(INNER_LAYERS[layer]), ...(layer === "io" ? IO_WIRING : [])].filter(
    (other) => other !== folder && !allowed.includes(other),
  );
  const message = `src/${layer}/${folder} may import, of the folders beside it: ${allowed.join(", ") || "none"}.`;
  if (others.length > 0)
    patterns.push({ regex: `^(\\.\\./)+(${others.join("|")})(/|\\.js$)`, message });
  if (layer === "io")
    patterns.push({
      regex: "\\.\\./http/http[12]/",
      message: "Use the seam, http/transaction.ts.",
    });
  return { ...rule, files: [`src/${layer}/${folder}/**`] };
}

/** `depth` is how many folders a file lies below src/, at least. */
function importRule(layer, allowed, depth = 1) {
  const forbidden = ["index", ...Object.keys(LAYERS)].filter(
    (other) => other !== layer && !allowed.includes(other),
  );
  const message = `src/${layer} may import, of ours: ${allowed.join(", ") || "nothing"}.`;
  const patterns = [
    { regex: `^(\\.\\./){${depth},}(${forbidden.join("|")})(/|\\.js$)`, message },
    { regex: "^lacewing-ts", message },
  ];
  if (layer === "browser") patterns.push({ regex: "^[^.]", message: "This runs in a page." });
  return {
    files: [`src/${layer}/**`],
    rules: { "no-restricted-imports": ["error", { patterns }] },
  };
}

export default defineConfig(
  { ignores: ["lib/", "typings/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error" } },
  {
    files: ["src/**/*.{ts,cts}"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
    },
  },
  Object.entries(LAYERS).map(([layer, allowed]) => importRule(layer, allowed)),
  { ...importRule("io", LAYERS.io, 2), files: ["src/io/web/**"] },
  Object.entries(INNER_LAYERS).map(([layer, folders]) =>
    Object.entries(folders).map(([folder, allowed]) => innerImportRule(layer, folder, allowed)),
  ),
  {
    files: ["src/**"],
    plugins: {
      local: { rules: { "no-import-cycle": noImportCycle, "no-hidden-members": noHiddenMembers } },
    },
    rules: { "local/no-import-cycle": "error" },
  },
  {
    // All that can run on the application's thread, where a test runner may fake these.
    files: ["src/**"],
    ignores: ["src/io/**", "src/browser/**", "src/shared/time/clock.ts"],
    rules: {
      "no-restricted-globals": [
        "error",
        ...["setTimeout", "setInterval", "setImmediate", "queueMicrotask", "performance"].map(
          (name) => ({
            name,
            message: "Use shared/time/clock.ts, the pump's alarms or loop-timer.ts.",
          }),
        ),
      ],
      "no-restricted-properties": [
        "error",
        { object: "Date", property: "now", message: "Use wallClock() of shared/time/clock.ts." },
        { object: "process", property: "hrtime", message: "Use now() of shared/time/clock.ts." },
      ],
    },
  },
  {
    // All of src/io that a simulated network runs.
    files: ["src/io/**"],
    ignores: [
      "src/io/{acme,recording,redis,tls}/**",
      "src/io/http/http2/**",
      "src/io/thread/system.ts",
    ],
    rules: {
      "no-restricted-syntax": [
        "error",
        ...OUTSIDE_THE_SYSTEM.map((selector) => ({ selector, message: "Use thread/system.ts." })),
      ],
    },
  },
  {
    // Above the pump, all that comes from outside the thread comes through the pump's backend.
    files: ["src/{net,web,pool,site,relay}/**"],
    ignores: ["src/pool/threads/**"],
    rules: {
      "no-restricted-syntax": [
        "error",
        ...Object.entries(OUTSIDE_THE_BACKEND).map(([selector, message]) => ({
          selector,
          message,
        })),
      ],
    },
  },
  { files: ["src/{site,relay}/**"], rules: { "local/no-hidden-members": "error" } },
  { files: ["**/*.{js,cjs}"], languageOptions: { globals: globals.node } },
  { files: ["test/**"], languageOptions: { globals: globals.mocha } },
  { files: ["examples/*/public/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["test/**", "examples/**", "bench/**"],
    // The parser and the seams have tests of their own.
    ignores: [
      "test/io/http/http1/**",
      "test/io/http/transaction.test.js",
      "test/io/sockets/socket-sink.test.js",
      "test/bridge/ring*.js",
      "test/bridge/gauges.test.js",
      "test/pump/backend.test.js",
    ],
    rules: {
      "no-restricted-imports": [
        "error",
        { patterns: [{ regex: "/(lib|src)/", message: "Use the public API: lacewing-ts." }] },
      ],
    },
  },
);
