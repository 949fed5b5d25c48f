const URL_SAFE = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-";
const BASE62 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const KSUID_EPOCH_SECONDS = 1_400_000_000;

export function randomText(alphabet: string, length: number): string {
  const draws = crypto.getRandomValues(new Uint32Array(length));
  return Array.from(draws, (draw) => alphabet[draw % alphabet.length]).join("");
}

export function nanoid(): string {
  return randomText(URL_SAFE, 21);
}

/** RFC 9562: 48 bits of time in place of the start of a random UUID, which already has the variant. */
export function uuidv7(): string {
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${crypto.randomUUID().slice(15)}`;
}

/** 32 bits of time and 128 random ones, as 27 digits of base 62. */
export function ksuid(): string {
  let value = BigInt(Math.floor(Date.now() / 1000) - KSUID_EPOCH_SECONDS);
  for (const half of crypto.getRandomValues(new BigUint64Array(2))) value = (value << 64n) | half;
  let text = "";
  for (; text.length < 27; value /= 62n) text = BASE62[Number(value % 62n)] + text;
  return text;
}
