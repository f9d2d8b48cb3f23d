import { STATUS_CODES } from "node:http";
import type { UploadHead } from "../../bridge/protocol/upload.js";
import { absolutePath, type FilePath } from "../../shared/files/paths.js";
import { replaceFileSync } from "../../shared/files/replace-file.js";
import { checkInteger, checkString } from "../../util/checks.js";
import { codeOf, explain, LacewingError } from "../../util/errors.js";

/** An upload's internal state. `Upload` is the public view of it. */
export interface UploadState {
  readonly head: UploadHead;
  phase: "starting" | "arriving" | "done";
  size: number;
  autosave: boolean;
  destination: string | undefined;
}

export interface UploadOwner {
  /** Whether the temporary files have been discarded. */
  readonly discarded: boolean;
  copy(tempFile: string, destination: string): void;
  refuse(status: number, message: string): void;
  /** A replay has no temporary files, and only learns how `work` went. */
  capture(work: () => void): void;
}

/** One file of a multipart request. */
export class Upload {
  /** The name of the form's field. */
  readonly formName: string;
  /** The file's name, without folders or control characters. Empty if the client gave none. */
  readonly filename: string;
  /** The name as it was sent, folders included. Never use it as a path. */
  readonly sentPath: string;
  /** The type that the client claims, in lower case and without parameters. */
  readonly mimeType: string;
  readonly #state: UploadState;
  readonly #owner: UploadOwner;

  /** @internal */
  constructor(state: UploadState, owner: UploadOwner) {
    this.formName = state.head.formName;
    this.sentPath = state.head.sentPath;
    this.filename = baseName(state.head.sentPath);
    this.mimeType = state.head.mimeType;
    this.#state = state;
    this.#owner = owner;
  }

  /**
   * The size in bytes, from `onUploadDone` on. Before that, what `onUploadChunk` has been given.
   */
  get size(): number {
    return this.#state.size;
  }

  /** The temporary file, until it is kept by `saveAs` or the request ends. */
  get autosaveFilename(): string | undefined {
    const { autosave, destination, phase, head } = this.#state;
    const isGone = this.#owner.discarded || (phase === "done" && destination !== undefined);
    return autosave && !isGone ? head.tempFile : undefined;
  }

  /** One of the part's own headers. Case does not matter in `name`. */
  header(name: string): string | undefined {
    checkString("A header's name", name);
    const { headers } = this.#state.head;
    return Object.hasOwn(headers, name.toLowerCase()) ? headers[name.toLowerCase()] : undefined;
  }

  /** In `onUploadStart`: stores the file even though there is an `onUploadChunk` hook. */
  setAutosave(): this {
    if (this.#state.phase === "starting") this.#state.autosave = true;
    if (!this.#state.autosave) {
      throw notSaved("it went to onUploadChunk alone. Call setAutosave() in onUploadStart");
    }
    return this;
  }

  /**
   * Keeps the file at `path`, replacing any that is there. A file that is still arriving is saved
   * once it is complete. On the same file system it is renamed at once; otherwise the I/O thread
   * copies it. The reply is not sent until the file is in place.
   */
  saveAs(path: FilePath): void {
    const destination = absolutePath(path);
    if (this.#owner.discarded) throw notSaved("its request is over. Call saveAs() before finish()");
    if (this.#state.destination !== undefined) throw notSaved("saveAs() has already moved it");
    this.setAutosave();
    if (this.#state.phase === "done") keep(this.#state, this.#owner, destination);
    this.#state.destination = destination;
  }

  /** Ends the whole request with this status, 403 by default. No further hook runs for it. */
  refuse(status = 403, message?: string): void {
    checkInteger("A refusal's status", status, 400, 599);
    this.#owner.refuse(status, message ?? STATUS_CODES[status] ?? "Refused");
  }
}

/** Moves a finished upload to `destination`. Across file systems, the I/O thread copies it. */
export function keep({ head }: UploadState, owner: UploadOwner, destination: string): void {
  try {
    owner.capture(() => replaceFileSync(head.tempFile, destination));
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw explain(error, "Cannot save an upload");
    owner.copy(head.tempFile, destination);
  }
}

function notSaved(cause: string): LacewingError {
  return new LacewingError("LW_UPLOAD_NOT_SAVED", `This upload has no temporary file: ${cause}.`);
}

function baseName(sentPath: string): string {
  const start = Math.max(sentPath.lastIndexOf("/"), sentPath.lastIndexOf("\\")) + 1;
  // eslint-disable-next-line no-control-regex -- they are what is removed
  const name = sentPath.slice(start).replace(/[\x00-\x1f\x7f]/g, "");
  return name === "." || name === ".." ? "" : name;
}
