import { integer, readOptions, type OptionTable } from "../../shared/options/table.js";
import type { ConfigurableModule } from "../config/module-options.js";

/** Options of the filter `body_limit`. */
export interface BodyLimitOptions {
  /** The largest body, before and after decompression. */
  maxBytes: number;
}

const OPTIONS = {
  maxBytes: integer(undefined, 0),
} satisfies OptionTable<BodyLimitOptions>;

/** Answers 413 to a body over the limit, without reading it. */
export const bodyLimit: ConfigurableModule<BodyLimitOptions> = {
  isFilter: true,
  readsBody: false,
  optionTypes: { maxBytes: "number" },
  create(options): number {
    return readOptions("body_limit", options, OPTIONS).maxBytes;
  },
  handle(request, { data }) {
    request.limitBody(data as number);
  },
};
