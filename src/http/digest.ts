/** In hex. Unlike WebCrypto's, it needs no promise. */
export function sha256(data: string | Uint8Array): string {
  // An `import` would make every isolate load the module as it starts.
  return process.getBuiltinModule("node:crypto").hash("sha256", data, "hex");
}
