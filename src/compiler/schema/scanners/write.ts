// Writes a `Scanner` for each set of schemas that apply at one place. It reads the bytes `b` from position `i`, at
// depth `d`, and leaves numbers and whatever else it cannot settle to the functions of `generate.ts`. The text of a
// schema gets into the code only as numbers, or through the serializer.
import type { NodeId, SchemaNode } from "../../../model/schema-node.ts";
import { MAX_DEPTH } from "../../../validation/json-limits.ts";
import { imported, ownModule } from "../../emit/code.ts";
import type { Serializer } from "../../emit/serialize.ts";
import { type Range, Rules } from "./rules.ts";
import type { Run } from "./runs.ts";

/**
 * Up to this many keys or choices, each byte gets a comparison of its own. That is twice as fast, for twice
 * the code.
 */
const FEW_TEXTS = 16;
/** A run of a fixed length up to this is written out, without a loop. */
const SHORT_RUN = 8;
/** V8 does not optimise a function with many more members than this. */
const MAX_MEMBERS = 250;
/** The members that one small integer keeps track of. */
const BITS = 30;
const ENDLESS = 2 ** 30 - 1;

export interface ScannerFunction {
  readonly name: string;
  readonly source: string;
  /** The schemas of each scanner that it calls. */
  readonly calls: readonly (readonly NodeId[])[];
  /** Whether it reads the items of a list or a map, which is what makes a body large. */
  readonly loops: boolean;
}

export class ScannerWriter {
  readonly #nodes: readonly SchemaNode[];
  readonly #serializer: Serializer;
  readonly #written = new Map<string, ScannerFunction>();

  constructor(nodes: readonly SchemaNode[], serializer: Serializer) {
    this.#nodes = nodes;
    this.#serializer = serializer;
  }

  functionFor(ids: readonly NodeId[]): ScannerFunction {
    const name = this.#nameOf(ids);
    const written = this.#written.get(name) ?? this.#write(name, this.#distinct(ids));
    this.#written.set(name, written);
    return written;
  }

  #write(name: string, ids: readonly NodeId[]): ScannerFunction {
    const rules = new Rules(this.#nodes, ids);
    const { array, object: anyObject } = rules;
    const object = anyObject && anyObject.members.length <= MAX_MEMBERS ? anyObject : undefined;
    const others = object && !object.others.some((id) => this.#nodes[id]?.never) ? object.others : undefined;
    const passes = (value: string): string => ids.map((id) => `f${id}(${value})`).join("&&") || "true";
    const accepts = ids.length === 1 ? `f${ids[0]}` : `v=>${passes("v")}`;
    const when = (test: string, code: string | false | undefined): string =>
      code ? `if(${test}){${code}}` : "";
    const body = [
      when("b[i]===34", this.#string(rules, passes)),
      when("b[i]===123", object && this.#object(object, others)),
      when(
        "b[i]===91",
        array && this.#container(93, `i=${this.#nameOf(array.items)}(b,i,d);`, within("n", array)),
      ),
      when("b[i]>34&&b[i]<58", rules.allows("number") && this.#number(rules.hasOnlyBounds, passes)),
      `return ${this.#helper("scan", "askAbout")}(b,i,d,${accepts})`,
    ];
    const isList = (items: readonly NodeId[] = []): boolean => this.#distinct(items).length > 0;
    return {
      name,
      source: `function ${name}(b,i,d){${body.join("")}}\n`,
      calls: [array?.items, others, ...(object?.members.map((member) => member.ids) ?? [])].filter(
        (each) => each !== undefined,
      ),
      loops: isList(array?.items) || isList(others),
    };
  }

  #string({ choices, string }: Rules, passes: (value: string) => string): string {
    const chosen = (choices.length > FEW_TEXTS ? [] : choices).map((choice) => {
      const bytes = spell(choice);
      return `if(${compareEach(bytes)}&&${passes(this.#serializer.expression(choice))})return i+${bytes.length};`;
    });
    if (!string) return chosen.join("");
    if (string.runs) return `${matchRuns(string.runs)}if(b[j]===34${within("j-i-1", string)})return j+1}`;
    const limits = [string.min, Math.min(string.max, ENDLESS)];
    return `const j=${this.#helper("scan", "skipString")}(b,i,${limits});if(j>0)return j;`;
  }

  #number(hasOnlyBounds: boolean, passes: (value: string) => string): string {
    const range = this.#helper("tokens", "numberRange");
    const isSettled = hasOnlyBounds ? `(x===y||x<y&&${passes("y")})` : "x===y";
    return `const j=${this.#helper("tokens", "skipNumber")}(b,i),x=${range}[0],y=${range}[1];if(j>0&&${isSettled}&&${passes("x")})return j;`;
  }

  /** Each declared key sets a bit in `m0`, `m1` and so on. A repeated key shows as fewer bits than members. */
  #object(
    { members, ...range }: NonNullable<Rules["object"]>,
    others: readonly NodeId[] | undefined,
  ): string {
    const read = (ids: readonly NodeId[], keyEnd: string): string =>
      `${this.#nameOf(ids)}(b,${this.#helper("tokens", "skipColon")}(b,${keyEnd}),d)`;
    const required: number[] = Array(Math.ceil(members.length / BITS)).fill(0);
    const branches = members.map(({ name, isRequired, ids }, index) => {
      const [mask, bit, bytes] = [Math.floor(index / BITS), 1 << (index % BITS), spell(name)];
      if (isRequired) required[mask] = (required[mask] as number) | bit;
      const isKey = members.length > FEW_TEXTS ? this.#compareInLoop(bytes) : compareEach(bytes);
      return `${isKey}?(m${mask}|=${bit},${read(ids, `i+${bytes.length}`)}):`;
    });
    const otherwise = others ? read(others, `${this.#helper("scan", "skipOtherKey")}(b,i)`) : "-1";
    const declared = members.every((member) => member.isRequired)
      ? [members.length]
      : required.map((_, mask) => `${this.#helper("scan", "countBits")}(m${mask})`);
    const counts = [...declared, others ? `${this.#helper("scan", "closeOtherKeys")}(k)` : "0"];
    const hasRequired = required.map((bits, mask) => (bits === 0 ? "" : `&&(m${mask}&${bits})===${bits}`));
    return [
      ...required.map((_, mask) => `let m${mask}=0;`),
      others ? `const k=${this.#helper("scan", "scan")}.keys;` : "",
      this.#container(
        125,
        `i=b[i]!==34?-1:${branches.join("")}${otherwise};`,
        `&&n===${counts.join("+")}${hasRequired.join("")}${within("n", range)}`,
      ),
    ].join("");
  }

  /** Runs `step` for each of the `n` members, and then tests `conditions`, which start with `&&`. */
  #container(closer: number, step: string, conditions: string): string {
    const skipSpace = `if(b[i]<=32)i=${this.#helper("tokens", "skipSpace")}(b,i);`;
    return [
      `if(++d>${MAX_DEPTH})return -1;let n=0;i++;${skipSpace}`,
      `if(b[i]!==${closer})for(;;){${step}if(i<0)return -1;n++;${skipSpace}if(b[i]!==44)break;i++;${skipSpace}}`,
      `${this.#helper("scan", "scan")}.values+=n;return b[i]===${closer}${conditions}?i+1:-1`,
    ].join("");
  }

  #compareInLoop(bytes: Buffer): string {
    const text = this.#serializer.expression(bytes.toString("latin1"));
    return `b[i+1]===${bytes[1]}&&${this.#helper("tokens", "startsWith")}(b,i,${text})`;
  }

  /** Without repeats, and without the schemas that accept anything. */
  #distinct(ids: readonly NodeId[]): NodeId[] {
    return [...new Set(ids)]
      .filter((id) => Object.keys(this.#nodes[id] ?? {}).length > 0)
      .sort((a, b) => a - b);
  }

  #nameOf(ids: readonly NodeId[]): string {
    return `scan_${this.#distinct(ids).join("_")}`;
  }

  #helper(module: string, name: string): string {
    return this.#serializer.expression(imported(ownModule(`validation/scan/${module}`), name));
  }
}

/** The usual way to write a text in JSON. Any other is left to slower means. */
function spell(text: string): Buffer {
  return Buffer.from(JSON.stringify(text));
}

/** The opening quote is known to be there. */
function compareEach(bytes: Buffer): string {
  return Array.from(bytes.subarray(1), (code, index) => `b[i+${index + 1}]===${code}`).join("&&");
}

function within(subject: string, { min, max }: Range): string {
  return (min > 0 ? `&&${subject}>=${min}` : "") + (max < Infinity ? `&&${subject}<=${max}` : "");
}

/** Opens a block that is left if a run fails, and in which `j` is where the last one ends. */
function matchRuns(runs: readonly Run[]): string {
  const steps = runs.map(({ ranges, min, max }) => {
    const tests = ranges.map(([first, last]) =>
      first === last ? `c===${first}` : `c>=${first}&&c<=${last}`,
    );
    const takes = (index: string): string => `(c=b[${index}],${tests.join("||") || "false"})`;
    if (min === max && max <= SHORT_RUN) return `if(!${takes("j++")})break runs;`.repeat(max);
    return `for(s=j;${max < Infinity ? `j-s<${max}&&` : ""}${takes("j")};)j++;${min > 0 ? `if(j-s<${min})break runs;` : ""}`;
  });
  return `runs:{let j=i+1,s,c;${steps.join("")}`;
}
