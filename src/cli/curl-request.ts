// A request as curl would make it from the same words.
import { readFileSync } from "node:fs";
import { InvalidArgumentError } from "commander";
import { HEADER_NAME } from "../http/headers.ts";
import { percentDecode, percentEncode } from "../http/percent.ts";
import { InputError } from "../tools/input-error.ts";
import type { Header, SampleRequest } from "../tools/sandbox/messages.ts";

export interface RequestFlags {
  readonly header?: readonly string[];
  readonly data?: readonly string[];
  readonly user?: string;
  readonly clientIp?: string;
}

const URL_PARTS = /^(?:(https?):\/\/)?(?:([^/?#]*)@)?([^/?#]*)([^#]*)/i;
const AUTHORITY = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i;

/** `Name: value`; `Name;` is an empty header and `Name:` is none. */
function parseHeader(text: string): [name: string, value?: string] {
  const [, name = "", value = "", empty] = /^([^:;]*)(?::(.*)|(;))$/.exec(text) ?? [];
  if (!new RegExp(HEADER_NAME.pattern).test(name) || /[^\P{Cc}\t]/u.test(value)) {
    throw new InvalidArgumentError('write each header as -H "Name: value", on one line');
  }
  return empty ? [name.toLowerCase(), ""] : [name.toLowerCase(), value.trim() || undefined];
}

/** Throws an `InvalidArgumentError` that never repeats what was given, since that may be a credential. */
export function requestOf(spelt: string | undefined, address: string, flags: RequestFlags): SampleRequest {
  const method = spelt?.toUpperCase() ?? (flags.data ? "POST" : "GET");
  if (!/^[A-Z-]+$/.test(method) || method === "CONNECT")
    throw new InvalidArgumentError("the method must be one such as GET or POST");
  const given = flags.header?.map(parseHeader) ?? [];
  const [, scheme = "http", login = "", named = "", target = ""] = URL_PARTS.exec(address) ?? [];
  const authority = given.findLast(([name]) => name === "host")?.[1] ?? (named || "localhost");
  const isBareWord = /^[A-Z]+$/.test(address);
  if (!AUTHORITY.test(authority) || isBareWord || /^\w+:\/\//.test(named + target) || address === "") {
    throw new InvalidArgumentError(
      "give a URL such as https://api.example.com/orders, or a path such as /orders",
    );
  }

  const body =
    flags.data && Buffer.concat(flags.data.flatMap((each) => [Buffer.from("&"), readData(each)]).slice(1));
  const user = flags.user ?? percentDecode(login);
  const implied = Object.entries({
    authorization: user && `Basic ${Buffer.from(user.includes(":") ? user : `${user}:`).toString("base64")}`,
    "cf-connecting-ip": flags.clientIp,
    "content-type": body && "application/x-www-form-urlencoded",
  }).filter(([name, value]) => value && !given.some(([other]) => other === name));
  const headers = [...given, ...implied].flatMap(([name, value]): Header[] =>
    value === undefined || /^(?:host|content-length|transfer-encoding)$/.test(name) ? [] : [[name, value]],
  );
  // The path is not tidied: what the gateway makes of `..` and `%2F` is part of the answer.
  const path = target.replace(/^(?!\/)/, "/").replace(/[^!-~]+/g, percentEncode);
  return { method, url: `${scheme.toLowerCase()}://${authority}${path}`, headers, body };
}

function readData(data: string): Buffer {
  if (!data.startsWith("@")) return Buffer.from(data);
  try {
    return readFileSync(data === "@-" ? 0 : data.slice(1));
  } catch (error) {
    throw new InputError(`${data.slice(1)} cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }
}
