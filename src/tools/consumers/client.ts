// The management API, as the command line calls it.
import type { Page } from "../../worker/accounts/api/call.ts";
import { InputError } from "../input-error.ts";
import { printable, shortened } from "../words.ts";

const DEADLINE_MS = 60_000;

/** The gateway's refusal. */
export class ApiError extends InputError {
  readonly status: number;
  readonly faults: readonly { readonly pointer: string; readonly message: string }[];

  constructor(status: number, message: string, faults: ApiError["faults"] = []) {
    super(message);
    this.status = status;
    this.faults = faults;
  }
}

type Query = Readonly<Record<string, string | number | undefined>>;

export function pathOf(username: string, ...rest: readonly string[]): string {
  return `/consumers/${[username, ...rest].map(encodeURIComponent).join("/")}`;
}

export class ManagementClient {
  readonly #root: string;
  readonly #token: string | undefined;

  /** A path in `url` takes the place of `/_gatehouse`. */
  constructor(url: URL, token: string | undefined) {
    if (token !== undefined && !/^[ -~]+$/.test(token))
      throw new InputError("the token has a character that cannot be sent in a header");
    this.#root = `${url.origin}${url.pathname.replace(/\/$/, "") || "/_gatehouse"}/v1`;
    this.#token = token;
  }

  get<Answer>(path: string, query: Query = {}): Promise<Answer> {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, `${value}`]],
    );
    return this.send("GET", given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path);
  }

  async *pages<Item>(path: string, query: Query = {}): AsyncGenerator<Page<Item>> {
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const page: Page<Item> = await this.get(path, { ...query, cursor });
      if (!Array.isArray(page.items)) throw new InputError("this gateway's config has no `consumer_store`");
      yield page;
      cursor = page.next;
    }
  }

  async send<Answer>(method: string, path: string, body?: unknown): Promise<Answer> {
    const { status, text } = await this.#fetch(method, path, body);
    if (status === 204) return undefined as Answer;
    const answer = parsed(text);
    if (status < 300 && answer) return answer as Answer;
    const { detail, code, errors } = (answer ?? {}) as { detail?: unknown; code?: unknown; errors?: never };
    if (typeof detail === "string" && code !== "route_not_found" && detail !== "No such resource")
      throw new ApiError(status, `${shortened(printable(detail), 500)} (${status})`, errors);
    throw new InputError(
      `${this.#root} is not a management API (${status}): the gateway needs \`consumer_store\` in its config, and the secret GATEHOUSE_MANAGE_TOKEN`,
    );
  }

  async #fetch(method: string, path: string, body: unknown): Promise<{ status: number; text: string }> {
    try {
      const response = await fetch(this.#root + path, {
        method,
        headers: {
          ...(this.#token && { authorization: `Bearer ${this.#token}` }),
          ...(body !== undefined && { "content-type": "application/json" }),
        },
        body: JSON.stringify(body),
        // Follow no redirect, which could send the token elsewhere.
        redirect: "manual",
        signal: AbortSignal.timeout(DEADLINE_MS),
      });
      return { status: response.status, text: await response.text() };
    } catch (error) {
      const { message, cause } = error as Error & { cause?: { code?: string; message?: string } };
      throw new InputError(`no answer from ${this.#root}: ${cause?.code ?? cause?.message ?? message}`);
    }
  }
}

function parsed(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" ? (value ?? undefined) : undefined;
  } catch {
    return undefined;
  }
}
