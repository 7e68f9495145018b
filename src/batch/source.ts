/** Whether a value has this method. */
export const has = (value: unknown, method: PropertyKey) => typeof Object(value)[method] === "function";

function close(source: unknown, isAsync: boolean): unknown {
  const own = Object(source);
  // A Node stream's iterator is itself a generator that does nothing if closed before its first step.
  if (has(own, "pipe") && has(own, "destroy")) return own.destroy();
  const iterate = isAsync && has(own, Symbol.asyncIterator) ? Symbol.asyncIterator : Symbol.iterator;
  return own[iterate]?.().return?.();
}

/** Makes a generator close its source even if it is closed before its first step, when none of its code has run. */
export function closing<Steps extends Generator | AsyncGenerator>(steps: Steps, source: unknown): Steps {
  const { next, return: finish } = steps as Generator;
  const isAsync = Symbol.asyncIterator in steps;
  let started = false;
  return Object.assign(steps, {
    next() {
      started = true;
      return next.call(steps);
    },
    return(value: unknown) {
      const result = finish.call(steps, value);
      const closed = started ? undefined : close(source, isAsync);
      started = true;
      return isAsync ? Promise.resolve(closed).then(() => result) : result;
    },
  });
}
