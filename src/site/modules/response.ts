import { STATUS_CODES } from "node:http";
import { HttpError } from "../../index.js";
import { optional, readOptions, text, type OptionTable } from "../../shared/options/table.js";
import { invalidArgument } from "../../util/errors.js";
import type { Module } from "../handler.js";
import { limitUnusedUpload } from "./no-uploads.js";

/** Options of the module `response`. */
export interface ResponseOptions {
  /** The status, from 200 to 599. */
  code: number;
  /** Plain text to send. Default: the status's name, or for a 4xx the site's page for it. */
  body?: string;
}

const OPTIONS = {
  code: (code, what) => {
    if (Number.isInteger(code) && code >= 200 && code <= 599) return code;
    throw invalidArgument(what, "a status from 200 to 599", code);
  },
  body: optional(text()),
} satisfies OptionTable<ResponseOptions>;

/** Sends one fixed reply under its prefix, for a health check or to hide part of another mount. */
export const response: Module<ResponseOptions> = {
  methods: ["GET", "HEAD"],
  admitUpload: limitUnusedUpload,
  create(options): ResponseOptions {
    return readOptions("response", options, OPTIONS);
  },
  handle(request, { data }) {
    const { code, body } = data as ResponseOptions;
    const name = STATUS_CODES[code] ?? String(code);
    if (body === undefined && code >= 400 && code < 500) throw new HttpError(code, name);
    request.status(code).write(body ?? `${name}\n`);
  },
};
