// An isolate has 128 MB for all its requests. A held body is copied once more on its way upstream and is
// several times its size while parsed, so the bodies themselves may take only a part of that.
import { LATE, sleep } from "../../http/deadline.ts";
import { GatewayError } from "../../http/gateway-error.ts";

const MB = 1024 * 1024;
const BUDGET_BYTES = 24 * MB;
/** Large bodies stop short of the whole, so that they cannot shut small ones out. */
const LARGE_BUDGET_BYTES = 21 * MB;
const RESERVED_BYTES = BUDGET_BYTES - LARGE_BUDGET_BYTES;
/** Beside the budget, for bodies that are read in one call. */
const ALLOWANCE_BYTES = 4 * MB;

export const SMALL_BYTES = 128 * 1024;
/** The most that is read at once. */
export const READ_BYTES = 64 * 1024;
/** A small body, and the buffer that it is read through. */
const SMALL_CLAIM_BYTES = SMALL_BYTES + READ_BYTES;
/** What a request takes in any case. Less than this is not worth counting. */
export const SLIGHT_BYTES = 8 * 1024;
/** How long a client has to send a body that the gateway holds. */
export const READ_MS = 60_000;
/** The runtime skips the clean-up of a request whose client has gone, so every claim also expires. */
const CLAIM_MS = 120_000;

/** How long a large body waits, unread, for those before it. Timers poll, since a request may not wake another. */
const QUEUE = { ms: 1000, stepMs: 10 };

/** A body that has not filled a buffer for this long has no right to its room, if another needs it. */
const STALLED_MS = 1000;

/** A body that is still arriving. */
interface Upload {
  readonly client: string;
  /** Ends its request. */
  abandon(): void;
}

/** One request's share of the memory for bodies. It grows with what has really arrived. */
export class Claim {
  static readonly #all = new Set<Claim>();
  static #total = 0;
  upload: Upload | undefined;
  #bytes = 0;
  /** What its client has said that it will send. */
  #announced = 0;
  #expires = 0;
  #isReleased = false;

  constructor(signal: AbortSignal) {
    signal.addEventListener("abort", () => this.release());
  }

  /**
   * Lets a burst of large bodies take turns. An announced length only ever delays others: a client could
   * otherwise shut them out without sending a byte.
   */
  async waitForTurn(length: number): Promise<void> {
    this.#announced = length;
    this.grow(0);
    for (let waited = 0; waited < QUEUE.ms && !this.#isInTurn(); waited += QUEUE.stepMs) {
      await sleep(QUEUE.stepMs);
    }
  }

  /** Throws a 503 when the isolate cannot spare the bytes. A large body that is alone gets what it needs. */
  grow(bytes: number): void {
    if (this.#isReleased) return;
    const now = Date.now();
    if (!this.#mayTake(bytes)) {
      for (const claim of Claim.#all) if (claim.#expires < now) claim.#giveBack();
    }
    if (!this.#mayTake(bytes)) this.#makeRoom(bytes, now);
    if (!this.#mayTake(bytes)) {
      // At once, or the others would be refused for its sake while it ends.
      this.#giveBack();
      throw new GatewayError(503, "Too many large bodies at once", { code: "overloaded" });
    }
    this.#bytes += bytes;
    this.#expires = now + CLAIM_MS;
    Claim.#total += bytes;
    Claim.#all.add(this);
  }

  release(): void {
    this.#isReleased = true;
    this.#giveBack();
  }

  /** Without this, a client could shut all others out by starting uploads that it never ends. */
  #makeRoom(bytes: number, now: number): void {
    const wanted = this.#bytes + bytes;
    const uploads = [...Claim.#all].filter((claim) => claim.upload && claim.#bytes > 0 && claim !== this);
    const held = new Map<string | undefined, number>();
    const heldBy = (claim: Claim): number => held.get(claim.upload?.client) ?? 0;
    for (const claim of uploads) held.set(claim.upload?.client, heldBy(claim) + claim.#bytes);
    const ownShare = heldBy(this) + wanted;
    for (const claim of uploads.sort((a, b) => heldBy(b) - heldBy(a) || b.#bytes - a.#bytes)) {
      const hasStalled = claim.#expires - CLAIM_MS + STALLED_MS <= now;
      // A client's one large upload does not yield to another's, or under load none would ever end.
      const isGreedy = heldBy(claim) - claim.#bytes > ownShare;
      if (!hasStalled && !isGreedy && !(wanted <= SMALL_CLAIM_BYTES && claim.#bytes > wanted)) continue;
      held.set(claim.upload?.client, heldBy(claim) - claim.#bytes);
      claim.upload?.abandon();
      claim.release();
      if (this.#mayTake(bytes)) return;
    }
  }

  #isInTurn(): boolean {
    const now = Date.now();
    let ahead = 0;
    for (const claim of Claim.#all) {
      if (claim === this) break;
      if (claim.#expires >= now) ahead += Math.max(claim.#bytes, claim.#announced);
      if (ahead > RESERVED_BYTES && ahead + this.#announced > LARGE_BUDGET_BYTES) return false;
    }
    return true;
  }

  #mayTake(bytes: number): boolean {
    if (this.#bytes + bytes <= SMALL_CLAIM_BYTES) return Claim.#total + bytes <= BUDGET_BYTES;
    return Claim.#total + bytes <= LARGE_BUDGET_BYTES || Claim.#total - this.#bytes <= RESERVED_BYTES;
  }

  #giveBack(): void {
    Claim.#total -= this.#bytes;
    this.#bytes = 0;
    Claim.#all.delete(this);
  }
}

/**
 * Room for a small body to be read in one call, with no timer and no listener. Later requests end the reads
 * that are overdue. While slow or vanished clients have all the room, bodies are read under a `Claim`.
 */
export class QuickRead {
  /** The oldest first. */
  static readonly #all = new Set<QuickRead>();
  static #total = 0;
  readonly #bytes: number;
  readonly #due: number;
  #settle: ((late: typeof LATE) => void) | undefined;

  static admit(length: number): QuickRead | undefined {
    const now = Date.now();
    for (const read of QuickRead.#all) {
      if (read.#due > now) break;
      read.#settle?.(LATE);
      read.release();
    }
    const bytes = Math.max(length, SLIGHT_BYTES);
    const fits = length <= SMALL_BYTES && QuickRead.#total + bytes <= ALLOWANCE_BYTES;
    return fits ? new QuickRead(bytes, now + READ_MS) : undefined;
  }

  private constructor(bytes: number, due: number) {
    this.#bytes = bytes;
    this.#due = due;
    QuickRead.#total += bytes;
    QuickRead.#all.add(this);
  }

  read(request: Request): Promise<ArrayBuffer | typeof LATE> {
    return new Promise((resolve, reject) => {
      this.#settle = resolve;
      request.arrayBuffer().then(resolve, reject);
    });
  }

  release(): void {
    if (QuickRead.#all.delete(this)) QuickRead.#total -= this.#bytes;
  }
}
