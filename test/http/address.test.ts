import { BlockList, isIP } from "node:net";
import { expect, test } from "vitest";
import { parseAddresses } from "../../src/compiler/expressions/addresses.ts";
import { addressKey, containsAddress } from "../../src/http/address.ts";
import { seeded } from "../support/random.ts";

test("sets of ranges agree with Node's BlockList", () => {
  const random = seeded(5);
  const make = {
    ipv4: () => random.list(4, 4, () => random.pick([0, 10, 128, 255])).join("."),
    ipv6: () =>
      `${random.pick(["2001:db8", "FE80"])}:${random.pick([":", "0::1:", "f::"])}${random.int(0, 3)}:1`,
  };
  for (let round = 0; round < 400; round++) {
    const family = random.pick(["ipv4", "ipv6"]);
    const ranges = random.list(1, 6, () => [make[family](), random.int(1, family === "ipv4" ? 32 : 128)]);
    const judge = new BlockList();
    for (const [address, prefix] of ranges) judge.addSubnet(address, prefix, family);
    const set = parseAddresses(
      ranges.map((range) => range.join("/")),
      { node: {} },
    );
    for (const address of random.list(20, 20, make[family])) {
      expect(containsAddress(set, address), `${address} in ${ranges}`).toBe(judge.check(address, family));
    }
  }
});

test("text is an address exactly when Node says so", () => {
  const random = seeded(6);
  for (let round = 0; round < 20_000; round++) {
    const text = random
      .list(1, 9, () => random.pick(["1", "25", "256", "0", ".", ":", "::", "f", "1.2.3.4"]))
      .join("");
    expect(addressKey(text) !== undefined, text).toBe(isIP(text) > 0);
  }
});
