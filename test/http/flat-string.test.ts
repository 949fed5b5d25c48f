import { expect, test } from "vitest";
import { flatString } from "../../src/http/flat-string.ts";
import { problem } from "../../src/http/problem.ts";
import { seeded } from "../support/random.ts";

test("the copy equals the text, also where it starts with half of a character", () => {
  const random = seeded(1);
  for (let round = 0; round < 500; round++) {
    const text = random.list(0, 30, () => random.pick(["a", ",", "é", "😀", "\ud83d", "\ude00"])).join("");
    expect(flatString(text)).toBe(text);
  }
});

test("a plugin without types may still give `problem` no message", async () => {
  expect(await problem(403).json()).toMatchObject({ status: 403, code: "forbidden" });
});
