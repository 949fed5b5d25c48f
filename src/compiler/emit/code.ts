// The compiler builds the gateway as plain data. Where that data needs something that exists only in the
// Worker, such as a function, it holds a stand-in, which `serialize` writes out as code.
import { dirname, extname } from "node:path";
import { fileURLToPath } from "node:url";

export class Import {
  readonly module: string;
  readonly name: string;

  constructor(module: string, name: string) {
    this.module = module;
    this.name = name;
  }
}

export class Call {
  readonly callee: unknown;
  readonly args: readonly unknown[];

  constructor(callee: unknown, args: readonly unknown[]) {
    this.callee = callee;
    this.args = args;
  }
}

export class SharedText {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** Stands in for a long text that many places may hold, and that the bundle then holds once. */
export function writtenOnce(text: string): string {
  return new SharedText(text) as unknown as string;
}

/** Stands in for an export of a module, which is bundled only if the stand-in is emitted. */
export function imported<T>(module: string, name: string): T {
  return new Import(module, name) as T;
}

/** Stands in for the result of calling an imported function as the Worker loads. */
export function call<Args extends unknown[], Result>(
  callee: (...args: Args) => Result,
  ...args: Args
): Result {
  return new Call(callee, args) as Result;
}

/** The file of one of our own modules, such as `worker/app`: TypeScript in a checkout, else JavaScript. */
export function ownModule(name: string): string {
  return fileURLToPath(new URL(`../../${name}${extname(import.meta.url)}`, import.meta.url));
}

/** The folder that holds all of our own modules. */
export const OWN_FOLDER: string = dirname(dirname(ownModule("sdk/index")));
