/**
 * For what WebCrypto lacks: an HMAC without a promise, and the older forms of PEM. An `import` would make
 * every isolate load the module as it starts.
 */
export function nodeCrypto(): typeof import("node:crypto") {
  return process.getBuiltinModule("node:crypto");
}
