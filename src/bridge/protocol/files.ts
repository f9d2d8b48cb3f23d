/** How one folder is served. */
export interface FolderSettings {
  /** An absolute path. Links in it are followed anew for each request. */
  readonly folder: string;
  readonly indexNames: readonly string[];
  readonly listings: boolean;
  readonly precompressed: boolean;
  readonly compressedByName: boolean;
  readonly cacheControl: string;
  /** Alternating names and values. */
  readonly headers: readonly string[];
  /** The path segments, below the folder, of the page to send for paths that have no file. */
  readonly fallback: readonly string[] | undefined;
}

/** A folder that the I/O thread serves by itself. */
export interface Mount extends FolderSettings {
  /** A clean path with no trailing slash, so empty for the root. */
  readonly prefix: string;
}
