/** A folder that the I/O thread serves by itself. */
export interface Mount {
  readonly prefix: string;
  readonly folder: string;
}
