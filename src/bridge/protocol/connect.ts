export interface ConnectSettings {
  readonly timeoutMs: number;
  readonly ca: string[] | undefined;
  readonly serverName: string | undefined;
  readonly verify: boolean;
}
