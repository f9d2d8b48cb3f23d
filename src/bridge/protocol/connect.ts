export interface ConnectSettings {
  readonly timeoutMs: number;
  readonly ca: string[] | undefined;
  readonly serverName: string | undefined;
  readonly verify: boolean;
  /** What the client presents to a server that asks. */
  readonly credentials: { readonly cert: string; readonly key: string } | undefined;
}
