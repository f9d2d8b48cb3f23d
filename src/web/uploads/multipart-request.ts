import { chunkWeight } from "../../bridge/protocol/stream.js";
import type { UploadCommands, UploadEvents, UploadHead } from "../../bridge/protocol/upload.js";
import type { Remote } from "../../bridge/remote.js";
import { HttpError } from "../../util/errors.js";
import { multipartHookFor } from "../hooks.js";
import type { MultipartBody } from "../request/body.js";
import type { Request } from "../request/request.js";
import type { WebContext } from "../web-context.js";
import { keep, Upload, type UploadOwner, type UploadState } from "./upload.js";

/** The application's end of one multipart request: makes a stage of each upload hook. */
export class MultipartRequest implements UploadEvents, UploadOwner {
  discarded = false;
  readonly #web: WebContext;
  readonly #request: Request;
  readonly #body: MultipartBody;
  readonly #remote: Remote<UploadCommands>;
  readonly #askEach: boolean;
  #latest: { state: UploadState; upload: Upload } | undefined;

  constructor(web: WebContext, id: number, request: Request, body: MultipartBody) {
    const { core, hooks } = web;
    this.#web = web;
    this.#request = request;
    this.#body = body;
    this.#remote = core.link.remote(id);
    this.#askEach = hooks.onUploadStart !== undefined || hooks.onUploadChunk !== undefined;
    body.receiver = this;
    core.link.register(id, this);
  }

  begin(): void {
    this.#body.admitted = true;
    const { lifecycle } = this.#request;
    if (this.#web.manualFinish) lifecycle.keepHeld();
    lifecycle.beginUploads();
    this.#remote.send("begin", this.#askEach, this.#body.maxBytes);
  }

  discard(): void {
    if (this.discarded) return;
    this.discarded = true;
    this.#web.core.link.unregister(this.#remote.id);
    this.#remote.send("discard");
  }

  capture(work: () => void): void {
    this.#web.core.capture(work);
  }

  copy(tempFile: string, destination: string): void {
    this.#remote.send("copy", tempFile, destination);
  }

  refuse(status: number, message: string): void {
    this.#request.lifecycle.refuse(new HttpError(status, message));
  }

  field(name: string, value: Buffer, charset: string | undefined): void {
    this.#body.fields.push({ name, value, charset });
  }

  started(head: UploadHead): void {
    const { onUploadStart, onUploadChunk } = this.#web.hooks;
    const sendChunks = this.#askEach && onUploadChunk !== undefined;
    const phase = this.#askEach ? "starting" : "arriving";
    const state: UploadState = {
      head,
      phase,
      size: 0,
      autosave: !sendChunks,
      destination: undefined,
    };
    const upload = new Upload(state, this);
    this.#latest = { state, upload };
    this.#body.uploads.push(upload);
    if (!this.#askEach) return;
    this.#then(() => onUploadStart?.(this.#request, upload));
    this.#then(() => {
      state.phase = "arriving";
      this.#remote.send("accept", state.autosave, sendChunks);
    });
  }

  chunk(data: Buffer): void {
    if (this.#latest === undefined) return;
    const { state, upload } = this.#latest;
    // Measure it now, since the hook may transfer the buffer to another thread.
    const weight = chunkWeight(data);
    this.#then(() => {
      state.size += data.length;
      return this.#web.hooks.onUploadChunk?.(this.#request, upload, data);
    });
    this.#then(() => this.#remote.send("acknowledge", weight));
  }

  done(size: number): void {
    if (this.#latest === undefined) return;
    const { state, upload } = this.#latest;
    this.#then(() => {
      state.size = size;
      state.phase = "done";
      if (state.destination !== undefined) keep(state, this, state.destination);
      return this.#web.hooks.onUploadDone?.(this.#request, upload);
    });
  }

  complete(): void {
    const request = this.#request;
    const handle = (): unknown => multipartHookFor(this.#web.hooks, request.method)?.(request);
    request.lifecycle.addUploadStage(handle, "handling");
  }

  #then(stage: () => unknown): void {
    this.#request.lifecycle.addUploadStage(stage);
  }
}
