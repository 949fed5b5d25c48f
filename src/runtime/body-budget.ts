// An isolate has 128 MB for all its requests. A held body is copied once more on its way upstream and is
// several times its size while parsed, so the bodies themselves may take only a part of that.
const BUDGET_BYTES = 24 * 1024 * 1024;

/** A body up to this size is not worth accounting for. */
export const SMALL_BYTES = 128 * 1024;

/** The runtime skips the clean-up of a request whose client has gone, so every claim also expires. */
const CLAIM_MS = 120_000;

const claims = new Set<Claim>();

/** One request's share of the memory for large bodies. */
export class Claim {
  #bytes = 0;
  #expires = 0;

  /** False when the isolate cannot spare the bytes. A request that is alone gets whatever its limit allows. */
  grow(bytes: number): boolean {
    const now = Date.now();
    let others = 0;
    for (const claim of claims) {
      if (claim.#expires < now) claims.delete(claim);
      else if (claim !== this) others += claim.#bytes;
    }
    if (others > 0 && others + this.#bytes + bytes > BUDGET_BYTES) return false;
    this.#bytes += bytes;
    this.#expires = now + CLAIM_MS;
    claims.add(this);
    return true;
  }

  release(): void {
    this.#bytes = 0;
    claims.delete(this);
  }
}
