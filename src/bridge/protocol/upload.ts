import type { SettingsOf } from "../../shared/options/table.js";
import type { UPLOAD_OPTIONS } from "../../shared/options/uploads.js";

export interface UploadSettings extends SettingsOf<typeof UPLOAD_OPTIONS> {
  /** The folder, and the start of the name, of each of this webserver's temporary files. */
  readonly tempPrefix: string;
}

export interface UploadHead {
  readonly formName: string;
  /** As sent, folders included. */
  readonly sentPath: string;
  readonly mimeType: string;
  readonly headers: Record<string, string | undefined>;
  /** Where the file will be, if it is saved. */
  readonly tempFile: string;
}

/** For one multipart request. Its files come one at a time. */
export interface UploadCommands {
  /** Starts to read the body. With `askEach`, a file waits for `accept`; without, all are saved. */
  begin(askEach: boolean, maxBytes: number): void;
  accept(save: boolean, sendChunks: boolean): void;
  acknowledge(weight: number): void;
  /** Copies a temporary file to another file system. The reply waits for it. */
  copy(tempFile: string, destination: string): void;
  /** The application has no more use for the temporary files. The last command. */
  discard(): void;
}

export interface UploadEvents {
  field(name: string, value: Buffer, charset: string | undefined): void;
  started(head: UploadHead): void;
  chunk(data: Buffer): void;
  done(size: number): void;
  /** The whole body has arrived, and was well-formed. */
  complete(): void;
}
