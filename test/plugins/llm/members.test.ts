import { expect, test } from "vitest";
import { MemberReader } from "../../../src/plugins/quota/costs/llm/members.ts";
import { seeded } from "../../support/random.ts";

const WATCHED = new Set(["usage", "response.usage"]);

function read(pieces, isEventStream) {
  const documents = [];
  const reader = new MemberReader(WATCHED, isEventStream, (each) => documents.push(Object.fromEntries(each)));
  for (const piece of pieces) reader.write(Buffer.from(piece));
  return documents;
}

test("it finds what JSON.parse finds, however the answer is cut and its lines end", () => {
  const random = seeded(22);
  const below = (count) => Math.floor(random.fraction() * count);
  const pick = (list) => list[below(list.length)];
  const objectOf = (depth) =>
    Object.fromEntries(
      Array.from({ length: below(4) }, () => [pick(["usage", "response", "a"]), memberOf(depth)]),
    );
  function memberOf(depth) {
    if (depth > 3 || below(3) === 0)
      return pick([1, null, true, '"usage":{', "\\", "}],", "data: \n", [[], 2]]);
    return objectOf(depth + 1);
  }
  for (let round = 0; round < 1000; round++) {
    const documents = Array.from({ length: 1 + below(3) }, () => objectOf(0));
    const end = pick(["\n", "\r\n", "\r", undefined]);
    const event = (each) =>
      [
        ": {",
        'event: "',
        ...JSON.stringify(each, null, below(2))
          .split("\n")
          .map((line) => `data:${line}`),
        "",
        "",
      ].join(end);
    const text = end
      ? ['data: {"', "", documents.map(event).join("")].join(end)
      : JSON.stringify(documents, null, below(2));
    const pieces = text.match(new RegExp(`.{1,${1 + below(30)}}`, "gs"));
    expect(read(pieces, end !== undefined), text).toEqual(
      documents.map((each) => ({ usage: each.usage, "response.usage": each.response?.usage })),
    );
  }
});

test("it keeps nothing of an event, however long", () => {
  const reader = new MemberReader(WATCHED, true, (members) => found.push(members.get("usage")));
  const found = [];
  const megabyte = Buffer.alloc(1 << 20, "a");
  reader.write(Buffer.from('data: {"response":{"usage":"'));
  const before = process.memoryUsage();
  for (let count = 0; count < 32; count++) reader.write(megabyte);
  const after = process.memoryUsage();
  reader.write(Buffer.from('"},"usage":1}\n\n'));
  expect(after.heapUsed + after.external - before.heapUsed - before.external).toBeLessThan(8 << 20);
  expect(found).toEqual([1]);
});
