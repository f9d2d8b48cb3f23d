import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

/** Each folder of src/, and the others that it may import. docs/architecture.md says why. */
const LAYERS = {
  util: [],
  bridge: ["util"],
  tls: ["util"],
  io: ["bridge", "util"],
  pump: ["bridge", "util"],
  pool: ["pump", "bridge", "util"],
  net: ["pump", "tls", "bridge", "util"],
  web: ["net", "pump", "tls", "bridge", "util"],
  site: ["index", "util"],
  relay: ["index", "util"],
  cli: ["index", "site", "relay"],
  // Only its parts that are free of Node compile there.
  browser: ["relay"],
};

function importRule(layer, allowed) {
  const forbidden = ["index", ...Object.keys(LAYERS)].filter(
    (other) => other !== layer && !allowed.includes(other),
  );
  const message = `src/${layer} may import, of ours: ${allowed.join(", ") || "nothing"}.`;
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join("|")})(/|\\.js$)`, message },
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
  {
    // All that can run on the application's thread, where a test runner may fake these.
    files: ["src/**"],
    ignores: ["src/io/**", "src/browser/**", "src/util/clock.ts"],
    rules: {
      "no-restricted-globals": [
        "error",
        ...["setTimeout", "setInterval", "setImmediate", "queueMicrotask", "performance"].map(
          (name) => ({ name, message: "Use util/clock.ts, the pump's alarms or loop-timer.ts." }),
        ),
      ],
      "no-restricted-properties": [
        "error",
        { object: "Date", property: "now", message: "Use wallClock() of util/clock.ts." },
        { object: "process", property: "hrtime", message: "Use now() of util/clock.ts." },
      ],
    },
  },
  { files: ["**/*.{js,cjs}"], languageOptions: { globals: globals.node } },
  { files: ["test/**"], languageOptions: { globals: globals.mocha } },
  { files: ["examples/*/public/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["test/**", "examples/**", "bench/**"],
    rules: {
      "no-restricted-imports": [
        "error",
        { patterns: [{ regex: "/(lib|src)/", message: "Use the public API: lacewing-ts." }] },
      ],
    },
  },
);
