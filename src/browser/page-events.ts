/** What the browser says of the page and its network. */
export interface PageListener {
  /** The page is left. With `mayReturn`, it goes into the back/forward cache. */
  hidden(mayReturn: boolean): void;
  /** It has come back from that cache. */
  restored(): void;
  /** The device has lost its network, or has one again. Old connections are likely to be dead. */
  networkChanged(isOnline: boolean): void;
}

/** Listens until `signal` aborts. A worker has only some of these events, and Node none. */
export function watchPage(listener: PageListener, signal: AbortSignal): void {
  const scope: Partial<Pick<Window, "addEventListener">> = globalThis;
  const options = { signal };
  scope.addEventListener?.("pagehide", ({ persisted }) => listener.hidden(persisted), options);
  scope.addEventListener?.(
    "pageshow",
    ({ persisted }) => {
      if (persisted) listener.restored();
    },
    options,
  );
  scope.addEventListener?.("offline", () => listener.networkChanged(false), options);
  scope.addEventListener?.("online", () => listener.networkChanged(true), options);
}
