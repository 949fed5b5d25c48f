// A browser's session, which lives in its cookies alone.
import { type Exchange, GatewayError } from "../../sdk/index.ts";
import type { Claims } from "../shared/tokens/variables.ts";
import type { Cookies } from "./cookies.ts";
import type { Options } from "./schema.ts";
import type { Seal } from "./seal.ts";

/** Times are in milliseconds. */
export interface Session {
  readonly id: string;
  readonly startedAt: number;
  /** When the provider last saw the browser itself. */
  readonly loggedInAt: number;
  readonly savedAt: number;
  readonly accessToken: string;
  readonly expiresAt: number;
  readonly refreshToken?: string;
  readonly idToken: string;
  readonly scope: string;
  readonly user?: Claims;
}

/**
 * When the session was last used. It has a cookie of its own, since a slow answer that wrote the whole session
 * again could undo a renewal or a logout.
 */
interface LastSeen {
  readonly id: string;
  readonly at: number;
}

const PIECE_LENGTH = 3800;
const PIECES = ["", ".2", ".3", ".4", ".5", ".6", ".7", ".8", ".9"];
const SEEN = ".seen";
const LAST_SEEN_MS = 60_000;

/** A sealed session, by the suffix of each of its cookies. */
export function piecesOf(text: string): Map<string, string> {
  const room = PIECES.length * PIECE_LENGTH;
  if (text.length > room) {
    const cause = `it takes ${text.length} bytes, and ${room} fit: ask for fewer scopes or claims`;
    throw new GatewayError(500, "The session is too large for its cookies", { code: "login_failed", cause });
  }
  const pieces = PIECES.map(
    (suffix, index) => [suffix, text.slice(index * PIECE_LENGTH, (index + 1) * PIECE_LENGTH)] as const,
  );
  return new Map(pieces.filter(([, piece]) => piece !== ""));
}

export class Sessions {
  readonly seal: Seal<Session>;
  readonly #lastSeenSeal: Seal<LastSeen>;
  readonly #cookies: Cookies;
  readonly #idleMs: number;
  readonly #lifeMs: number;

  constructor({ session, force_reauthorize: isForOneRequest }: Options, cookies: Cookies) {
    const limit = (seconds: number): number => seconds * 1000 || Infinity;
    this.seal = cookies.sealFor("session");
    this.#lastSeenSeal = cookies.sealFor("sighting");
    this.#cookies = cookies;
    this.#idleMs = Math.min(limit(session.idling_timeout), limit(session.rolling_timeout));
    this.#lifeMs = limit(
      isForOneRequest ? 60 : (session.absolute_timeout ?? session.cookie?.lifetime ?? 86_400),
    );
  }

  isOffered(exchange: Exchange): boolean {
    return Boolean(this.#cookies.get(exchange, ""));
  }

  /** Reads the session, even if it has timed out. */
  read(exchange: Exchange): Promise<Session | undefined> {
    let text = "";
    for (const suffix of PIECES) {
      const piece = this.#cookies.get(exchange, suffix) ?? "";
      text += piece;
      if (piece.length < PIECE_LENGTH) break;
    }
    return this.seal.decrypt(text);
  }

  /** The session, now counted as used, or else why there is none. */
  async resume(exchange: Exchange): Promise<Session | string> {
    const session = await this.read(exchange);
    if (!session)
      return this.isOffered(exchange) ? "the session cookie cannot be read" : "there is no session";
    const now = Date.now();
    if (now - session.startedAt >= this.#lifeMs) return "the session has reached its absolute timeout";

    const interval = Math.min(LAST_SEEN_MS, this.#idleMs / 4);
    if (this.#idleMs === Infinity || now - session.savedAt < interval) return session;
    const seen = await this.#lastSeenSeal.decrypt(this.#cookies.get(exchange, SEEN));
    const idle = now - Math.max(session.savedAt, seen?.id === session.id ? seen.at : 0);
    if (idle >= this.#idleMs) return "the session was idle for too long";
    if (idle >= interval)
      this.#cookies.set(exchange, SEEN, await this.#lastSeenSeal.encrypt({ id: session.id, at: now }));
    return session;
  }

  async save(exchange: Exchange, session: Session): Promise<void> {
    const pieces = piecesOf(await this.seal.encrypt(session));
    for (const [suffix, piece] of pieces) this.#cookies.set(exchange, suffix, piece);
    for (const suffix of this.#cookies.sent(exchange))
      if (PIECES.includes(suffix) && !pieces.has(suffix)) this.#cookies.remove(exchange, suffix);
  }

  end(exchange: Exchange): void {
    for (const suffix of this.#cookies.sent(exchange))
      if (suffix === SEEN || PIECES.includes(suffix)) this.#cookies.remove(exchange, suffix);
  }
}
