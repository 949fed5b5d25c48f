/**
 * Calls back when a signal aborts, until the function that it returns is called. The runtime holds a listener
 * through every minor garbage collection, and with it all that the listener can reach. So this one lets go of the
 * callback, which is cheaper than `removeEventListener`.
 */
export function onAbort(signal: AbortSignal, callback: (() => void) | undefined): () => void {
  signal.addEventListener("abort", () => callback?.());
  return () => {
    callback = undefined;
  };
}
