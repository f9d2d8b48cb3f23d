/**
 * How many bytes a connection has yet to send. The application adds what it writes and the I/O
 * thread takes off what the system accepted, so the figure is current without a tick and counts
 * what is still between the threads.
 */
export type Gauge = Uint32Array;

/** What a queued file counts as, whatever its size: it holds one read buffer at a time. */
export const QUEUED_FILE_BYTES = 64 * 1024;

export function createGauge(): Gauge {
  return new Uint32Array(new SharedArrayBuffer(Uint32Array.BYTES_PER_ELEMENT));
}
