// Makes names for tools and arguments that MCP clients and model providers accept.
import { sha256 } from "../../http/digest.ts";
import type { OperationSite } from "../openapi/document.ts";

/** Clients allow 64, and put the server's name in front. */
const LONGEST_TOOL = 48;

const LONGEST_ARGUMENT = 64;
const HASH_LENGTH = 8;

/** `id` is its `operationId`, if no other operation has the same. */
export function toolNameOf({ method, template }: OperationSite, id: string | undefined): string {
  const ofPath = `${method.toLowerCase()} ${template.replaceAll("{", " by ")}`;
  return shortened(plain(id ?? "", /[^\w-]+/) || plain(ofPath, /[^\w-]+/), LONGEST_TOOL);
}

/** Changes the name only if clients would refuse it. */
export function argumentNameOf(name: string): string {
  return shortened(plain(name, /[^\w.-]+/) || "parameter", LONGEST_ARGUMENT);
}

/** Takes `name`, or else the first of `name_2`, `name_3`… that is free. */
export function freeName(name: string, taken: Set<string>): string {
  let free = name;
  for (let count = 2; taken.has(free); count++) free = shortened(`${name}_${count}`, LONGEST_ARGUMENT);
  taken.add(free);
  return free;
}

function plain(text: string, unfit: RegExp): string {
  return text.split(unfit).filter(Boolean).join("_");
}

function shortened(name: string, length: number): string {
  if (name.length <= length) return name;
  const hash = sha256(name).slice(0, HASH_LENGTH);
  return `${name.slice(0, length - HASH_LENGTH - 1)}_${hash}`;
}
