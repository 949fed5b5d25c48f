import { planRegex } from "../regex/plan.ts";
import { Call, Import, ownModule, SharedText } from "./code.ts";

/** From this length on, V8 loads data faster through `JSON.parse` than as a literal. */
const LARGE_LITERAL = 10_000;

interface Written {
  readonly source: string;
  /** Whether `source` is also JSON. */
  readonly isJson: boolean;
  /** Whether it has a `__proto__` key, which a literal would take as the object's prototype. */
  readonly needsParse?: boolean;
}

/** Writes values as JavaScript. Text gets into the code only through `JSON.stringify`. */
export class Serializer {
  readonly #aliases = new Map<string, string>();
  readonly #texts = new Map<string, string>();
  readonly #automata = new Map<string, string>();
  #imports = "";

  /** The imports and declarations that the expressions written so far need. */
  get imports(): string {
    return this.#imports;
  }

  expression(value: unknown): string {
    return asExpression(this.#write(value));
  }

  #write(value: unknown): Written {
    if (value instanceof Import) return code(this.#alias(value));
    if (value instanceof SharedText) return code(this.#sharedText(value));
    if (value instanceof Call) {
      return code(`${this.expression(value.callee)}(${value.args.map((arg) => this.expression(arg))})`);
    }
    if (value instanceof RegExp) return code(this.#regex(value));
    if (Array.isArray(value)) return this.#writeArray(value);
    if (typeof value === "object" && value !== null) return this.#writeObject(value);
    if (value === undefined || (typeof value === "number" && !Number.isFinite(value)))
      return code(`${value}`);
    if (typeof value === "function" || typeof value === "symbol" || typeof value === "bigint") {
      throw new TypeError(`a ${typeof value} cannot be carried into the Worker`);
    }
    return { source: JSON.stringify(value), isJson: true };
  }

  #writeArray(values: readonly unknown[]): Written {
    const items = values.map((item) => this.#write(item));
    if (!items.every((item) => item.isJson)) return code(`[${items.map(asExpression)}]`);
    const needsParse = items.some((item) => item.needsParse);
    return { source: `[${items.map((item) => item.source)}]`, isJson: true, needsParse };
  }

  #writeObject(object: object): Written {
    const prototype: unknown = Object.getPrototypeOf(object);
    if (prototype !== null && prototype !== Object.prototype) {
      throw new TypeError(`a ${object.constructor.name} cannot be carried into the Worker`);
    }
    const fields = Object.entries(object)
      .filter(([, value]) => value !== undefined)
      .map(([key, value]) => ({ key: JSON.stringify(key), ...this.#write(value) }));
    if (!fields.every((field) => field.isJson)) {
      return code(`{${fields.map((field) => `[${field.key}]:${asExpression(field)}`)}}`);
    }
    const needsParse = Object.hasOwn(object, "__proto__") || fields.some((field) => field.needsParse);
    return { source: `{${fields.map((field) => `${field.key}:${field.source}`)}}`, isJson: true, needsParse };
  }

  /** One that could backtrack far gets an automaton, which all its uses share. */
  #regex(regex: RegExp): string {
    const written = `${JSON.stringify(regex.source)},${JSON.stringify(regex.flags)}`;
    const { program } = planRegex(regex);
    if (!program) return `new RegExp(${written})`;
    const own = (module: string, name: string): string =>
      this.#alias(new Import(ownModule(`worker/regex/${module}`), name));
    if (!this.#automata.has(written)) {
      const name = `$automaton${this.#automata.size}`;
      const declaration = `const ${name}=new ${own("automaton", "Automaton")}(${this.expression(program)});\n`;
      this.#automata.set(written, name);
      this.#imports += declaration;
    }
    return `new ${own("linear-regexp", "LinearRegExp")}(${written},${this.#automata.get(written)})`;
  }

  /** The text stays in the expression, where it is first used, so that a hash of the expression covers it. */
  #sharedText({ text }: SharedText): string {
    const known = this.#texts.get(text);
    if (known) return known;
    const name = `$text${this.#texts.size}`;
    this.#texts.set(text, name);
    this.#imports += `let ${name};\n`;
    return `(${name}=${JSON.stringify(text)})`;
  }

  #alias({ module, name }: Import): string {
    const key = JSON.stringify([module, name]);
    const known = this.#aliases.get(key);
    if (known) return known;
    const alias = `$${this.#aliases.size}`;
    this.#aliases.set(key, alias);
    this.#imports += `import { ${JSON.stringify(name)} as ${alias} } from ${JSON.stringify(module)};\n`;
    return alias;
  }
}

function code(source: string): Written {
  return { source, isJson: false };
}

function asExpression({ source, isJson, needsParse }: Written): string {
  const parse = isJson && (needsParse || (source.length > LARGE_LITERAL && !source.startsWith('"')));
  return parse ? `JSON.parse(${JSON.stringify(source)})` : source;
}
