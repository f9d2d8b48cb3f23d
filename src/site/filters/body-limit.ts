import { integer, readOptions } from "../../shared/options/table.js";
import type { ConfigurableModule } from "../config/module-options.js";

/** Options of the filter `body_limit`. */
export interface BodyLimitOptions {
  /** The largest body, before and after decompression. */
  maxBytes: number;
}

/** Answers 413 to a body over the limit, without reading it. */
export const bodyLimit: ConfigurableModule<BodyLimitOptions> = {
  isFilter: true,
  readsBody: false,
  optionTypes: { maxBytes: "number" },
  create(options): number {
    return readOptions("body_limit", options, { maxBytes: integer(undefined, 0) }).maxBytes;
  },
  handle(request, { data }) {
    request.limitBody(data as number);
  },
};
