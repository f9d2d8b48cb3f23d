/**
 * A result that the real system gives later, and a simulated one at once. A simulated pump must
 * answer a blocking call such as `host` without yielding, so that path cannot use `await`.
 */
export type Eventually<Value> = Value | Promise<Value>;

/** As `then`, but at once if `value` is no promise. */
export function andThen<Value, Next>(
  value: Eventually<Value>,
  next: (value: Value) => Eventually<Next>,
): Eventually<Next> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** As `catch`, for both a throw and a rejection of `work`. */
export function orElse<Value>(
  work: () => Eventually<Value>,
  recover: (error: unknown) => Eventually<Value>,
): Eventually<Value> {
  try {
    const value = work();
    return value instanceof Promise ? value.catch(recover) : value;
  } catch (error) {
    return recover(error);
  }
}
