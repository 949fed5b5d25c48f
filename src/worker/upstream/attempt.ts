import { GatewayError } from "../../http/gateway-error.ts";
import { isOutageStatus, TIMEOUT_STATUSES } from "../../http/outage.ts";

/** One call to one node, with its time limit. */
export class Attempt {
  readonly #timeoutMs: number;
  #lastProgress = 0;
  #expire: (() => void) | undefined;
  #expired: Promise<void> | undefined;

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  /** Settles when the time is up. */
  get expired(): Promise<void> {
    this.#expired ??= new Promise((resolve) => {
      this.#expire = resolve;
    });
    return this.#expired;
  }

  /** Starts the time limit afresh: an upload that is still moving is not late. */
  progress(): void {
    this.#lastProgress = Date.now();
  }

  /**
   * The response, or how the node failed. No `AbortSignal` is used: it would tax every request, and the
   * runtime cancels a call that is still open when its request ends.
   */
  wait(call: Promise<Response>): Promise<Response | NodeFailure> {
    return new Promise((resolve, reject) => {
      const onTimer = (): void => {
        const left = this.#lastProgress + this.#timeoutMs - Date.now();
        if (left > 0) {
          timer = setTimeout(onTimer, left);
          return;
        }
        this.#expire?.();
        call.then((late) => late.body?.cancel()).catch(() => {});
        resolve(tooSlow(`no response within ${this.#timeoutMs} ms`));
      };
      let timer = setTimeout(onTimer, this.#timeoutMs);
      call.then(
        (response) => {
          clearTimeout(timer);
          resolve(reportedFailure(response) ?? response);
        },
        (error: unknown) => {
          clearTimeout(timer);
          if (error instanceof NodeFailure) resolve(error);
          else if (error instanceof GatewayError) reject(error);
          else resolve(unreachable(error));
        },
      );
    });
  }
}

/** A failure after which another node may be tried. */
export class NodeFailure extends GatewayError {
  get kind(): "unreachable" | "timeout" {
    return this.status === 504 ? "timeout" : "unreachable";
  }
}

export function reportedFailure(response: Response): NodeFailure | undefined {
  const { status } = response;
  if (!isOutageStatus(status)) return undefined;
  response.body?.cancel().catch(() => {});
  return (TIMEOUT_STATUSES.has(status) ? tooSlow : unreachable)(`status ${status}`);
}

function unreachable(cause: unknown): NodeFailure {
  return new NodeFailure(502, "Failed to connect to upstream", { code: "upstream_unreachable", cause });
}

function tooSlow(cause: unknown): NodeFailure {
  return new NodeFailure(504, "Upstream request timeout", { cause });
}
