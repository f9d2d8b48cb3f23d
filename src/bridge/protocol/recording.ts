import type { MessagePort } from "node:worker_threads";
import type { Failure } from "../failure.js";

export interface RecordingSettings {
  readonly path: string;
  readonly maxBytes: number;
  /** The header's fields, but for the names of messages. */
  readonly header: object;
  /** The memory and the cells of the lane that carries what is to be recorded. */
  readonly ring: Int8Array;
  readonly cells: Int32Array;
}

/** Sent to `ROOT`. */
export interface RecordingCommands {
  /** Opens the file. Returns the lane's port. */
  startRecording(settings: RecordingSettings): Promise<MessagePort>;
  /** Writes the rest, and closes the file. Gives why the recording had ended before, if it had. */
  finishRecording(): Promise<Failure | undefined>;
}

export interface RecordingEvents {
  /** Nothing more is written. */
  recordingFailed(failure: Failure): void;
}
