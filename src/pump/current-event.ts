/** The event that a tick is handling. */
export class CurrentEvent {
  /**
   * When it happened, or `NaN` outside a tick. Code that has kept an event back sets this again
   * before it runs the hook.
   */
  time = NaN;
}
