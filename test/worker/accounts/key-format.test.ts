import { expect, test } from "vitest";
import { formOf } from "../../../src/worker/accounts/store/key-format.ts";

// Customers keep their keys for years, and one whose checksum fails is refused without a look-up.
test("a key in the form that has been issued keeps its checksum", () => {
  const key = `gatehouse_sk_${"0123456789abcdef".repeat(3)}ba8e86cd`;
  expect([formOf(key), formOf(key.replace("0", "1"))]).toEqual(["issued", "damaged"]);
});
