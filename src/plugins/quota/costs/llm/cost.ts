// Reserves the most tokens that a request to a language model can spend. A token is at least one byte, so the
// body's size bounds its input.
import { correctContentType, parseJson, readContent, withLongNumbers } from "../../../../sdk/body.ts";
import { type Exchange, GatewayError } from "../../../../sdk/index.ts";
import type { Cost, Reservation } from "../cost.ts";
import { metered } from "./answer.ts";
import { type Demand, type Format, fieldsOf, UNKNOWN_KIND } from "./format.ts";

interface Options {
  readonly format: Format;
  readonly maxOutput: number;
  readonly allowance: number | undefined;
}

/** For the text that a provider adds to every request, and to one with tools or a format for the answer. */
const MARGIN = { plain: 64, instructed: 1024 };
const FREE: Reservation = { amount: 0 };
/** Normalising can make a text eleven times as long, so it is done in pieces. */
const PIECE_LENGTH = 16 * 1024;

export function llmCost({ format, maxOutput, allowance }: Options): Cost {
  function reservationFor(demand: Demand, textBytes: number, exchange: Exchange): Reservation {
    const {
      unbounded: [first],
      isStream = false,
    } = demand;
    if (first && allowance === undefined) {
      const message = `The token budget cannot tell the cost of ${first[0]}`;
      throw new GatewayError(400, message, { code: "cost_unbounded" });
    }
    // Ask for no compression, which would delay a stream's events.
    exchange.headers.set("accept-encoding", "identity");
    const margin = demand.hasHiddenText ? MARGIN.instructed : MARGIN.plain;
    const amount = textBytes + margin + demand.output + (first ? Number(allowance) : 0);
    exchange.annotate("tokens_reserved", amount);
    return {
      amount,
      watch: (response, settle) => metered(response, format, isStream, settle),
    };
  }

  return {
    async reserve(exchange) {
      if (exchange.headers.has("upgrade")) return reservationFor(UNKNOWN_KIND, 0, exchange);
      if (!(await exchange.hasBody())) return FREE;
      const bytes = await readContent(exchange);
      if (!(bytes instanceof Uint8Array)) throw new GatewayError(bytes.status, bytes.message);
      const parsed = parseJson(bytes);
      if ("error" in parsed) {
        if (/^multipart\//i.test(exchange.headers.get("content-type") ?? "") && !mayBeJson(bytes))
          return reservationFor(UNKNOWN_KIND, 0, exchange);
        throw new GatewayError(400, `Invalid JSON: ${parsed.error}`, { code: "invalid_json" });
      }
      correctContentType(exchange, "json");
      const demand = format.demandOf(fieldsOf(parsed.value), pathOf(exchange), maxOutput);
      if (demand === "free") return FREE;

      // Inline media is not billed by its bytes, so those are left out. The allowance covers it.
      const media = sumOverTexts(
        demand.unbounded.map(([, part]) => part),
        (text) => text.length,
      );
      const growth = format.mayNormalize ? sumOverTexts(parsed.value, growthOf) : 0;
      const reservation = reservationFor(demand, bytes.length - media + growth, exchange);
      if (Object.keys(demand.changes ?? {}).length === 0) return reservation;
      const body = JSON.stringify({ ...fieldsOf(withLongNumbers(parsed.value, bytes)), ...demand.changes });
      return { ...reservation, body };
    },
  };
}

/** A form starts with its boundary. Anything else might be read as JSON by a provider that ignores the type. */
function mayBeJson(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, 2)) !== "--";
}

function pathOf({ upstreamTarget }: Exchange): string {
  const [path = ""] = upstreamTarget.split("?", 1);
  return /[;%\\]/.test(path) ? "" : path;
}

function sumOverTexts(value: unknown, measure: (text: string) => number): number {
  if (typeof value === "string") return measure(value);
  if (typeof value !== "object" || value === null) return 0;
  let sum = 0;
  for (const member of Object.values(value)) sum += sumOverTexts(member, measure);
  if (!Array.isArray(value)) for (const key of Object.keys(value)) sum += measure(key);
  return sum;
}

/** How many bytes longer a text is in Unicode's compatibility form. */
function growthOf(text: string): number {
  if (Buffer.byteLength(text) === text.length) return 0;
  let growth = 0;
  for (let at = 0; at < text.length; at += PIECE_LENGTH) {
    const piece = text.slice(at, at + PIECE_LENGTH);
    growth += Math.max(0, Buffer.byteLength(piece.normalize("NFKC")) - Buffer.byteLength(piece));
  }
  return growth;
}
