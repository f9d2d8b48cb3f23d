import { join } from "node:path";
import { v4 as uuid } from "uuid";
import { absolutePath, pathExists, tempPath, type FilePath } from "../../shared/files/paths.js";
import { MiB } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";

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

export const UPLOAD_LIMITS = {
  maxFileBytes: 4096 * MiB,
  maxFiles: 1000,
  maxFieldBytes: 4 * MiB,
  maxUploadBytes: 8192 * MiB,
  maxTempBytes: 16_384 * MiB,
} satisfies UploadOptions;

export function newTempPrefix({ tempFolder }: UploadOptions): string {
  const folder = absolutePath(tempFolder ?? tempPath());
  if (tempFolder !== undefined && !pathExists(folder)) {
    throw invalidArgument("tempFolder", "a folder that exists", folder);
  }
  return join(folder, `lacewing-upload-${uuid()}-`);
}
