// Seeded texts for the small parsers, each judged by the platform's parser or by how the text was made.
import { unescape as lenientDecode } from "node:querystring";
import { expect, test } from "vitest";
import { cookieValues } from "../../src/http/cookies.ts";
import { encodePath, percentDecode, percentEncode } from "../../src/http/percent.ts";
import { queryValues, withoutParameter } from "../../src/http/query.ts";
import { hostOf, parseTarget, portOf } from "../../src/http/target.ts";
import { seeded } from "../support/random.ts";

function texts(seed, pieces) {
  const random = seeded(seed);
  return Array.from({ length: 1500 }, () => random.list(0, 10, () => random.pick(pieces)).join(""));
}

test("a query reads as URLSearchParams reads it, and loses just the parameter that is removed", () => {
  for (const query of texts(1, [
    "a",
    "a",
    "b",
    "%61",
    "=",
    "=",
    "&",
    "&",
    "+",
    "%",
    "%2",
    "%26",
    "%C3%A9",
    "%C3",
    ";",
  ])) {
    const judge = new URLSearchParams(query);
    for (const name of ["a", "a b", "é"])
      expect(
        queryValues(query, name).map((value) => lenientDecode(percentEncode(value))),
        query,
      ).toEqual(judge.getAll(name));
    judge.delete("a");
    expect(String(new URLSearchParams(withoutParameter(query, "a"))), query).toBe(String(judge));
  }
});

test("escapes decode as Node decodes them", () => {
  for (const text of texts(2, [
    "%",
    "2",
    "5",
    "f",
    "g",
    "%25",
    "%E2",
    "%82",
    "%AC",
    "%ff",
    "%EF%BB%BF",
    "%C0%AF",
    "+",
  ]))
    expect(lenientDecode(percentEncode(percentDecode(text))), text).toBe(lenientDecode(text));
});

test("encoded text reads back, and stays one value or one path", () => {
  for (const text of texts(3, [
    "a",
    "%",
    "%41",
    "/",
    "?",
    "#",
    "&",
    "=",
    " ",
    "\n",
    "\\",
    "é",
    "😀",
    "\ud800",
  ])) {
    expect(percentDecode(encodePath(text))).toBe(text.toWellFormed());
    expect(encodePath(text)).toMatch(/^[^?#\\\s]*$/);
    expect(queryValues(`a=${percentEncode(text)}`, "a")).toEqual([text.toWellFormed()]);
  }
});

test("a cookie is found under its own name alone", () => {
  const random = seeded(4);
  const gap = () => random.pick(["", " ", "\t "]);
  for (let round = 0; round < 1500; round++) {
    const cookies = random.list(0, 5, () => [
      random.pick(["id", "ID", "xid", "id2", "i d", ""]),
      random.pick(["", "1", "id=2", '"a b"', "a,id=3", "%3B", "=="]),
    ]);
    const header = cookies
      .map(([name, value]) => `${gap()}${name}=${value}${gap()}${random.pick(["", ";", ";id"])}`)
      .join(";");
    expect(cookieValues(header, "id"), header).toEqual(
      cookies.filter(([name]) => name === "id").map(([, value]) => value),
    );
  }
});

test("a host and port read as URL reads them", () => {
  const random = seeded(5);
  for (const name of texts(6, ["a", "B", "-x", ".c", "1z"])) {
    const host = random.pick([`h${name}`, `h${name}.`, "[::1]", "[2001:DB8::80]", "10.0.0.1"]);
    const url = new URL(`http://${host}${random.pick(["", ":", ":80", ":8080"])}/`);
    const target = parseTarget(`http://${host}${url.port ? `:${url.port}` : random.pick(["", ":", ":80"])}/`);
    expect([hostOf(target.authority), portOf(target)]).toEqual([
      url.hostname.replace(/\.$/, ""),
      url.port || "80",
    ]);
  }
});
