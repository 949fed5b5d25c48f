import { expect, test } from "vitest";
import { acceptsEncoding } from "../../src/http/accept-encoding.ts";

test.each([
  ["br, GZip", true],
  ["gzip ; Q=0.1", true],
  ["br;q=0, *", true],
  ["gzip;level=9;q=1", true],
  ["gzip;q=0, *", false],
  ["gzip;q=high", false],
  ["*;q=0.000", false],
  ["x-gzip, br", false],
  ["", false],
  [null, false],
])("%j allows gzip: %s", (header, expected) => expect(acceptsEncoding(header, "gzip")).toBe(expected));
