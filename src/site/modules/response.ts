import { STATUS_CODES } from "node:http";
import { HttpError } from "../../index.js";
import { checkOptions } from "../../util/checks.js";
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

/** Sends one fixed reply under its prefix, for a health check or to hide part of another mount. */
export const response: Module<ResponseOptions> = {
  methods: ["GET", "HEAD"],
  admitUpload: limitUnusedUpload,
  create(options): ResponseOptions {
    checkOptions("response", options, ["code", "body"]);
    const { code, body } = options;
    if (!Number.isInteger(code) || code < 200 || code > 599) {
      throw invalidArgument("The option code", "a status from 200 to 599", code);
    }
    if (body !== undefined && typeof body !== "string")
      throw invalidArgument("The option body", "a string", body);
    return { code, body };
  },
  handle(request, { data }) {
    const { code, body } = data as ResponseOptions;
    const name = STATUS_CODES[code] ?? String(code);
    if (body === undefined && code >= 400 && code < 500) throw new HttpError(code, name);
    request.status(code).write(body ?? `${name}\n`);
  },
};
