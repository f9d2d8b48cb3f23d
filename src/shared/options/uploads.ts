import { MiB } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";
import { absolutePath, pathExists, tempPath, type FilePath } from "../files/paths.js";
import { limit, type OptionTable } from "./table.js";

/** Limits on multipart forms. Beyond one of them the reply is 413, unless another is named. */
export interface UploadOptions {
  /** The largest file. Default: 4 GiB. */
  maxFileBytes?: number;
  /** The most files in one request. Default: 1000. */
  maxFiles?: number;
  /** The largest field other than a file. `maxBodyBytes` limits their total. Default: 4 MiB. */
  maxFieldBytes?: number;
  /** The largest multipart request. Default: 8 GiB. */
  maxUploadBytes?: number;
  /** The disk space for all temporary files together; beyond it, 507. Default: 16 GiB. */
  maxTempBytes?: number;
  /** Where the temporary files go. Default: `tempPath()`. */
  tempFolder?: FilePath;
}

export const UPLOAD_OPTIONS = {
  maxFileBytes: limit(4096 * MiB),
  maxFiles: limit(1000),
  maxFieldBytes: limit(4 * MiB),
  maxUploadBytes: limit(8192 * MiB),
  maxTempBytes: limit(16_384 * MiB),
  tempFolder: readTempFolder,
} satisfies OptionTable<UploadOptions>;

function readTempFolder(given: FilePath | undefined, what: string): string {
  const folder = absolutePath(given ?? tempPath());
  if (given === undefined || pathExists(folder)) return folder;
  throw invalidArgument(what, "a folder that exists", folder);
}
