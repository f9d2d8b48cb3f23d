import { Folder, type FileOptions, type FilePath } from "../../index.js";
import { asGiven, type OptionTable } from "../../shared/options/table.js";
import { checkOptions } from "../../util/checks.js";
import type { Module } from "../handler.js";
import { limitUnusedUpload } from "./no-uploads.js";

/** Options of the module `serve_files`. */
export interface ServeFilesOptions extends FileOptions {
  /** The folder. */
  path: FilePath;
}

/** `Folder` has the defaults and the checks. */
const OPTIONS = {
  path: asGiven,
  index: asGiven,
  listings: asGiven,
  precompressed: asGiven,
  cacheControl: asGiven,
  headers: asGiven,
  fallback: asGiven,
  compressedByName: asGiven,
} satisfies OptionTable<ServeFilesOptions>;

/**
 * Serves a folder as `Webserver.serveFiles` does, but is matched like any other mount of the site.
 */
export const serveFiles: Module<ServeFilesOptions> = {
  methods: ["GET", "HEAD"],
  admitUpload: limitUnusedUpload,
  create(options) {
    checkOptions("serve_files", options, Object.keys(OPTIONS));
    const { path, ...fileOptions } = options;
    return new Folder(path, fileOptions);
  },
  handle(request, { data, path, prefix }) {
    request.serveFrom(data as Folder, path.slice(prefix.length), prefix);
  },
};
