import { chunkWeight } from "../../bridge/protocol/stream.js";
import type { UploadCommands, UploadEvents, UploadHead } from "../../bridge/protocol/upload.js";
import type { Remote } from "../../bridge/remote.js";
import { isThenable } from "../../pump/promise-watch.js";
import { HttpError } from "../../util/errors.js";
import { Queue } from "../../util/queue.js";
import type { MultipartBody } from "../body.js";
import type { Dispatcher } from "../dispatcher.js";
import { multipartHookFor } from "../hooks.js";
import type { OpenRequest } from "../open-request.js";
import { keep, Upload, type UploadOwner, type UploadState } from "./upload.js";

/** Gives a hook's result. The next step waits for it, if it is a promise. */
type Step = () => unknown;

/** The application's end of one multipart request: runs the upload hooks, strictly in turn. */
export class MultipartRequest<Tag> implements UploadEvents, UploadOwner {
  released = false;
  readonly #dispatcher: Dispatcher<Tag>;
  readonly #open: OpenRequest<Tag>;
  readonly #body: MultipartBody;
  readonly #twin: Remote<UploadCommands>;
  readonly #steps = new Queue<Step>();
  readonly #askEach: boolean;
  #busy = false;
  #latest: { state: UploadState; upload: Upload } | undefined;

  constructor(
    dispatcher: Dispatcher<Tag>,
    id: number,
    open: OpenRequest<Tag>,
    body: MultipartBody,
  ) {
    const { core, hooks } = dispatcher;
    this.#dispatcher = dispatcher;
    this.#open = open;
    this.#body = body;
    this.#twin = core.link.remote(id);
    this.#askEach = hooks.onUploadStart !== undefined || hooks.onUploadChunk !== undefined;
    core.link.register(id, this);
  }

  begin(): void {
    this.#body.admitted = true;
    this.#twin.send("begin", this.#askEach);
  }

  release(): void {
    if (this.released) return;
    this.released = true;
    this.#steps.clear();
    this.#dispatcher.core.link.unregister(this.#twin.id);
    this.#twin.send("release");
  }

  copy(tempFile: string, destination: string): void {
    this.#twin.send("copy", tempFile, destination);
  }

  refuse(status: number, message: string): void {
    this.#open.showError(new HttpError(status, message));
  }

  field(name: string, value: Buffer, charset: string | undefined): void {
    this.#body.fields.push({ name, value, charset });
  }

  started(head: UploadHead): void {
    const { onUploadStart, onUploadChunk } = this.#dispatcher.hooks;
    const sendChunks = this.#askEach && onUploadChunk !== undefined;
    const stage = this.#askEach ? "starting" : "arriving";
    const state: UploadState = {
      head,
      stage,
      size: 0,
      autosave: !sendChunks,
      destination: undefined,
    };
    const upload = new Upload(state, this);
    this.#latest = { state, upload };
    this.#body.uploads.push(upload);
    if (!this.#askEach) return;
    this.#then(() => onUploadStart?.(this.#open.request, upload));
    this.#then(() => {
      state.stage = "arriving";
      this.#twin.send("accept", state.autosave, sendChunks);
    });
  }

  chunk(data: Buffer): void {
    if (this.#latest === undefined) return;
    const { state, upload } = this.#latest;
    this.#then(() => {
      state.size += data.length;
      return this.#dispatcher.hooks.onUploadChunk?.(this.#open.request, upload, data);
    });
    const weight = chunkWeight(data);
    this.#then(() => this.#twin.send("acknowledge", weight));
  }

  done(size: number): void {
    if (this.#latest === undefined) return;
    const { state, upload } = this.#latest;
    this.#then(() => {
      state.size = size;
      state.stage = "done";
      if (state.destination !== undefined) keep(state, this, state.destination);
      return this.#dispatcher.hooks.onUploadDone?.(this.#open.request, upload);
    });
  }

  complete(): void {
    this.#then(() =>
      this.#open.answer(multipartHookFor(this.#dispatcher.hooks, this.#open.request.method)),
    );
  }

  #then(step: Step): void {
    this.#steps.push(step);
    this.#runSteps();
  }

  #runSteps(): void {
    const { core } = this.#dispatcher;
    const fail = (error: unknown): void => this.#open.fail(error);
    while (!this.#busy && !this.#open.reply.isOver && !this.#open.failed && !core.closed) {
      const step = this.#steps.shift();
      if (step === undefined) return;
      try {
        const result = step();
        if (!isThenable(result)) continue;
        this.#busy = true;
        core.promises.watch(result, () => this.#resume(), fail);
      } catch (error) {
        fail(error);
      }
    }
  }

  #resume(): void {
    const { core } = this.#dispatcher;
    this.#busy = false;
    if (!core.turning) core.post(() => this.#runSteps());
  }
}
