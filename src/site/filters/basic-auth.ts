import { isUtf8 } from "node:buffer";
import { HttpError } from "../../index.js";
import { readOptions, type OptionTable } from "../../shared/options/table.js";
import { invalidArgument } from "../../util/errors.js";
import type { ConfigurableModule } from "../config/module-options.js";
import {
  ACCOUNT_OPTION_TYPES,
  ACCOUNT_OPTIONS,
  Accounts,
  type AccountOptions,
} from "./accounts.js";

/** Options of the filter `basic_auth`. */
export interface BasicAuthOptions extends AccountOptions {
  /** The name of the guarded area, in printable ASCII. Default: `"Restricted"`. */
  realm?: string;
}

const OPTIONS = {
  realm: (realm: unknown = "Restricted", what) => {
    if (typeof realm === "string" && /^[ -~]+$/.test(realm)) return realm;
    throw invalidArgument(what, "printable ASCII", realm);
  },
  ...ACCOUNT_OPTIONS,
} satisfies OptionTable<BasicAuthOptions>;

interface Instance {
  readonly accounts: Accounts;
  readonly challenge: string;
}

/** Asks for a name and password by HTTP's Basic scheme, and sets `route.locals.user`. */
export const basicAuth: ConfigurableModule<BasicAuthOptions> = {
  isFilter: true,
  readsBody: false,
  optionTypes: { realm: "text", ...ACCOUNT_OPTION_TYPES },
  create(options, { site }): Instance {
    const { realm, ...accounts } = readOptions("basic_auth", options, OPTIONS);
    return {
      accounts: new Accounts(site.webserver.pump, accounts),
      challenge: `Basic realm=${JSON.stringify(realm)}, charset="UTF-8"`,
    };
  },
  handle(request, route) {
    const { accounts, challenge } = route.data as Instance;
    const credentials = readCredentials(request.header("authorization"));
    if (credentials === undefined) throw unauthorized(challenge);
    accounts.withClient(request, (client) => {
      accounts.check(request, client, credentials, (user) => {
        if (user === undefined) throw unauthorized(challenge);
        route.locals.user = user;
      });
    });
  },
  destroy(instance) {
    (instance as Instance).accounts.close();
  },
};

function readCredentials(header = ""): { name: string; password: string } | undefined {
  const bytes = Buffer.from(/^Basic +([a-z\d+/]+=*)$/i.exec(header)?.[1] ?? "", "base64");
  // Some clients ignore the challenge's charset.
  const text = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  const colon = text.indexOf(":");
  return colon < 0 ? undefined : { name: text.slice(0, colon), password: text.slice(colon + 1) };
}

function unauthorized(challenge: string): HttpError {
  return new HttpError(401, "Give a valid name and password.", {
    code: "LW_UNAUTHORIZED",
    headers: { "WWW-Authenticate": challenge },
  });
}
