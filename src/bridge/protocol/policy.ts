export interface CorsSettings {
  readonly origins: readonly string[] | "*";
  readonly credentials: boolean;
  readonly methods: string;
  /** `undefined` allows whichever headers a page asks for. */
  readonly headers: string | undefined;
  readonly exposeHeaders: string | undefined;
  readonly maxAgeSeconds: number;
}

/** What the I/O thread applies to every request, before files and hooks. */
export interface PolicySettings {
  readonly trustedProxies: readonly string[] | undefined;
  /** `true` is for the port of `hostSecure`. */
  readonly redirectToHttps: boolean | number;
  /** The value of `Strict-Transport-Security`. */
  readonly hsts: string | undefined;
  readonly cors: CorsSettings | undefined;
}
