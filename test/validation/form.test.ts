import { describe, expect, test } from "vitest";
import { parseUrlEncoded } from "../../src/validation/form.ts";
import { parseMultipart } from "../../src/validation/multipart.ts";
import { seeded } from "../support/random.ts";
import { damage } from "../support/random-json.ts";

const pairs = (form) => form.fields.map(({ name, value }) => [name, value]);

describe("URL-encoded forms", () => {
  test("agree with URLSearchParams, unless they are refused for not being UTF-8", () => {
    const random = seeded(4);
    const pieces = ["a", "b", "=", "&", "+", "%", "%2", "%26", "%2B", "%C3%A9", "%C3", "[]", "__proto__"];
    for (let round = 0; round < 5000; round++) {
      // A long text is decoded in another way.
      const padding = round % 10 === 0 ? "x".repeat(20_000) : "";
      const text = padding + random.list(0, 8, () => random.pick(pieces)).join("");
      const expected = [...new URLSearchParams(text)];
      const form = parseUrlEncoded(Buffer.from(text));
      if (expected.join().includes("\ufffd")) expect(form).toEqual({ error: "the form is not UTF-8" });
      else expect(pairs(form), text).toEqual(expected);
    }
  });

  test("have up to 600,000 fields", () => {
    expect(parseUrlEncoded(Buffer.from("a=1&".repeat(600_000))).fields.length).toBe(600_000);
    expect(parseUrlEncoded(Buffer.from("a&".repeat(600_001)))).toEqual({
      error: "the form has more than 600000 fields",
    });
  });
});

describe("multipart forms", () => {
  const TYPE = "multipart/form-data; boundary=B";
  const part = (headers, content = "1") => `--B\r\n${headers}\r\n\r\n${content}\r\n`;
  const NAMED = 'Content-Disposition: form-data; name="a"';
  const parse = (text, type = TYPE) => parseMultipart(Buffer.from(text), type);

  test("read what FormData writes, and survive damage to it", async () => {
    const random = seeded(5);
    const text = () => random.list(0, 4, () => random.pick(["a", "é", "\r\n", "--", ";", " ", "="])).join("");
    let refused = 0;
    for (let round = 0; round < 300; round++) {
      const data = new FormData();
      const fields = random.list(1, 4, () => ({
        name: text().replaceAll("\r\n", ""),
        value: text(),
        isFile: random.chance(0.3),
      }));
      for (const { name, value, isFile } of fields)
        data.append(name, isFile ? new File([value], "f;.txt") : value);
      const response = new Response(data);
      const bytes = new Uint8Array(await response.arrayBuffer());
      const type = response.headers.get("content-type");
      expect(parseMultipart(bytes, type)).toMatchObject({ fields });
      for (let again = 0; again < 10; again++) {
        const form = parseMultipart(damage(random, bytes), type);
        if ("error" in form) refused++;
        else expect(pairs(form).length).toBeLessThanOrEqual(fields.length);
      }
    }
    expect(refused).toBeGreaterThan(500);
  });

  test("may have a preamble, padding, a quoted boundary, plain names and empty parts", () => {
    const body = `hello\r\n--B \r\ncontent-disposition: FORM-DATA; name=a\r\nContent-Type: text/x\r\n\r\n\r\n--B\r\n${NAMED}\r\n\r\n--B--\r\nbye`;
    expect(parse(body, 'Multipart/Form-Data; charset=utf-8; Boundary="B"')).toEqual({
      fields: [
        { name: "a", value: "", isFile: false, contentType: "text/x" },
        { name: "a", value: "", isFile: false },
      ],
    });
  });

  test("keep a byte order mark that starts a value", () => {
    expect(pairs(parse(`${part(NAMED, "\ufeffx")}--B--`))).toEqual([["a", "\ufeffx"]]);
  });

  test.each([
    [part(NAMED), "closing boundary is missing"],
    [`${part(NAMED)}--B--\r\n${part(NAMED)}--B--`, "follows the closing boundary"],
    [`${part(NAMED, "x\r\n--Bb")}--B--`, "not followed by CRLF"],
    [`${part(`${NAMED}; name="b"`)}--B--`, "one name"],
    [`${part(`${NAMED}; name*=utf-8''b`)}--B--`, "one name"],
    [`${part("Content-Type: text/plain")}--B--`, "one name"],
    [`${part(`${NAMED}\r\n${NAMED}`)}--B--`, "repeated header"],
    [`${part(`${NAMED}\r\nX: ${"a".repeat(9000)}`)}--B--`, "8192 bytes of headers"],
    [`${part(NAMED).repeat(1001)}--B--`, "more than 1000 parts"],
  ])("are refused when ambiguous or too large (%#)", (body, reason) => {
    expect(parse(body).error).toContain(reason);
  });

  test.each(["multipart/form-data", `${TYPE}; boundary=C`])("need one boundary, unlike %s", (type) => {
    expect(parse(`${part(NAMED)}--B--`, type)).toEqual({
      error: "the Content-Type has no usable boundary",
      isMalformed: true,
    });
  });
});
