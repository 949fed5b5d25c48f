// Holds what happened to what a test expects.
import { brotliDecompressSync, gunzipSync, inflateSync } from "node:zlib";
import { isMap, type Located } from "../../compiler/source/located.ts";
import type { Mask } from "../explain/mask.ts";
import { isCredentialName } from "../inspect/credentials.ts";
import { membersOf } from "../inspect/options.ts";
import { HIDDEN } from "../inspect/redactor.ts";
import { type Answer, MAX_BODY_BYTES } from "../sandbox/messages.ts";
import type { OutsideCall } from "../sandbox/outside.ts";
import { shortened } from "../words.ts";
import type { TestSecrets } from "./secrets.ts";
import type { Observation } from "./target.ts";
import type { Expectation, ExpectedMessage, ExpectedText, ExpectedUpstream } from "./types.ts";

export interface Failure {
  readonly at: Located;
  /** With its secrets hidden. */
  readonly message: string;
}

type Received = Pick<Answer, "headers" | "body">;

/** What cannot be seen from outside the gateway. */
export const INSIDE_KEYS: readonly string[] = ["route", "operation", "consumer", "upstream"];

const SHOWN_LENGTH = 200;
const DECODERS: Readonly<Record<string, typeof gunzipSync>> = {
  gzip: gunzipSync,
  br: brotliDecompressSync,
  deflate: inflateSync,
};

export function headerOf({ headers }: Received, name: string): string | undefined {
  const values = headers.flatMap(([each, value]) => (each === name.toLowerCase() ? value : []));
  return values.length > 0 ? values.join(", ") : undefined;
}

/** The body as a client would read it. */
export function textOf(message: Received): string {
  const encoding = headerOf(message, "content-encoding") ?? "";
  const decode = Object.hasOwn(DECODERS, encoding) ? DECODERS[encoding] : undefined;
  try {
    return (decode?.(message.body, { maxOutputLength: MAX_BODY_BYTES }) ?? message.body).toString();
  } catch {
    return message.body.toString();
  }
}

/** Undefined if it is not JSON. */
export function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function addressOfCall({ url, service }: OutsideCall): { origin: string; path: string } {
  const { origin, pathname, search } = new URL(url);
  return { origin: service ?? origin, path: pathname + search };
}

export function failuresOf(
  expect: Located<Expectation>,
  observation: Observation,
  secrets: TestSecrets,
): Failure[] {
  const { answer, inside } = observation;
  const judge = new Judge(expect, observation.mask, secrets);
  judge.equal(expect.at("status"), answer.status);
  judge.message(expect, answer);
  if (!inside) return judge.failures;

  judge.equal(expect.at("route"), inside.route ?? false);
  const operation = inside.operation.find((name) => name === expect.value.operation) ?? inside.operation[0];
  judge.equal(expect.at("operation"), operation);
  judge.equal(expect.at("consumer"), inside.consumer ?? false);
  judge.upstream(expect.at("upstream"), inside.upstream);
  return judge.failures;
}

class Judge {
  readonly failures: Failure[] = [];
  readonly #depth: number;
  readonly #mask: () => Mask;
  readonly #secrets: TestSecrets;

  constructor(root: Located, mask: () => Mask, secrets: TestSecrets) {
    this.#depth = root.path.length;
    this.#mask = mask;
    this.#secrets = secrets;
  }

  equal(at: Located, got: unknown): void {
    if (at.value !== undefined && at.value !== got) this.#fail(at, this.#show(at.value), this.#show(got));
  }

  upstream(at: Located<Expectation["upstream"]>, call: OutsideCall | undefined): void {
    if (at.value === undefined) return;
    if (!call && at.value) this.#fail(at, "a call", "none");
    if (call && !at.value) this.#fail(at, "no call", this.#mask().text(`${call.method} ${call.url}`));
    if (!call || typeof at.value === "boolean") return;
    const expected = at as Located<ExpectedUpstream>;
    const { origin, path } = addressOfCall(call);
    this.equal(expected.at("method"), call.method);
    this.equal(expected.at("origin"), origin);
    this.equal(expected.at("path"), path);
    this.message(expected, call);
  }

  message(expected: Located<ExpectedMessage>, got: Received): void {
    for (const [name, at] of expected.at("headers").entries()) {
      const show = (text: string): string =>
        this.#show(this.#mask().headers([[name.toLowerCase(), text]])[0]?.[1]);
      this.#text(at, headerOf(got, name), show);
    }
    const { body, json } = expected.value;
    if (body === undefined && json === undefined) return;
    const text = textOf(got);
    const parsed = jsonOf(text);
    const show = (each: string): string => this.#show(each === text && isMap(parsed) ? parsed : each);
    if (body !== undefined) this.#text(expected.at("body") as Located<ExpectedText>, text, show);
    if (json === undefined) return;
    if (parsed === undefined) this.#fail(expected.at("json"), "JSON", text === "" ? "no body" : show(text));
    else this.#json(expected.at("json"), parsed);
  }

  #text(at: Located<ExpectedText | boolean>, got: string | undefined, show: (text: string) => string): void {
    const { value } = at;
    const fail = (expected: string): void => this.#fail(at, expected, got === undefined ? "none" : show(got));
    if (typeof value === "boolean") {
      if (value !== (got !== undefined)) fail(value ? "any value" : "none");
    } else if (typeof value === "string") {
      if (got !== this.#secrets.fill(value)) fail(show(this.#secrets.fill(value)));
    } else if (!got?.includes(this.#secrets.fill(value.contains))) {
      fail(`text with ${show(this.#secrets.fill(value.contains))}`);
    }
  }

  /** An empty object or list must match exactly. Otherwise it would match anything, and test nothing. */
  #json(at: Located, got: unknown): void {
    const { value } = at;
    const members = membersOf(at);
    const isAlike = Array.isArray(value)
      ? Array.isArray(got) && got.length === value.length
      : isMap(value)
        ? isMap(got) && (members.length > 0 || Object.keys(got).length === 0)
        : value === got;
    if (!isAlike) {
      const key = String(at.path.findLast((each) => typeof each === "string"));
      this.#fail(at, this.#show(hideIfCredential(key, value)), this.#show(hideIfCredential(key, got)));
      return;
    }
    const container = got as Record<string, unknown>;
    for (const [key, member] of members)
      this.#json(member, Object.hasOwn(container, key) ? container[key] : undefined);
  }

  #show(value: unknown): string {
    if (value === undefined) return "none";
    const mask = this.#mask();
    const text = JSON.stringify(value, (key, member) =>
      typeof member === "string" ? mask.text(String(hideIfCredential(key, member))) : member,
    );
    return shortened(text, SHOWN_LENGTH);
  }

  #fail(at: Located, expected: string, got: string): void {
    const message = `${at.path.slice(this.#depth).join(".")}: expected ${expected}, got ${got}`;
    this.failures.push({ at, message });
  }
}

function hideIfCredential(key: string, value: unknown): unknown {
  return typeof value === "string" && isCredentialName(key) ? HIDDEN : value;
}
