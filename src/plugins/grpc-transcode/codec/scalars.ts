// Reads what a client sent, a JSON value or text, as the value of a scalar or enum field.
import { type DescEnum, ScalarType } from "@bufbuild/protobuf";
import type { ScalarValue } from "@bufbuild/protobuf/reflect";
import { base64Decode, WireType } from "@bufbuild/protobuf/wire";

interface ScalarReader {
  /** Completes "must be …". */
  readonly expected: string;
  /** Gives nothing for a value that does not fit. */
  read(value: unknown): ScalarValue | undefined;
}

interface Scalar extends ScalarReader {
  readonly wire: WireType;
  /** The method of a `BinaryWriter`. */
  readonly write: Lowercase<keyof typeof ScalarType>;
}

const INTEGER = /^#?([+-]?)(0x[\da-f]{1,32}|\d{1,40})$/i;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const JSON_NUMBER = /^(-?\d{1,40})(?:\.(\d{1,40}))?(?:e([+-]?\d{1,2}))?$/i;
const BASE64 = /^[\w+/-]*={0,2}$/;
const NOT_FINITE = new Set<unknown>(["NaN", "Infinity", "-Infinity"]);
const BOOLEANS = new Map<unknown, boolean>([
  [true, true],
  ["true", true],
  ["1", true],
  [false, false],
  ["false", false],
  ["0", false],
]);

const INT32 = integers(-(2n ** 31n), 2n ** 31n - 1n, Number);
const UINT32 = integers(0n, 2n ** 32n - 1n, Number);
const INT64 = integers(-(2n ** 63n), 2n ** 63n - 1n, BigInt);
const UINT64 = integers(0n, 2n ** 64n - 1n, BigInt);
const DOUBLE = floats("a number", Number);
const FLOAT = floats("a number that fits a 32-bit float", Math.fround);
const BOOL: ScalarReader = { expected: "true or false", read: (value) => BOOLEANS.get(value) };
const BYTES: ScalarReader = { expected: "a Base64 string", read: readBytes };
const STRING: ScalarReader = {
  expected: "a string of Unicode text",
  read: (value) => (typeof value === "string" && value.isWellFormed() ? value : undefined),
};

export const SCALARS: Readonly<Record<ScalarType, Scalar>> = {
  [ScalarType.INT32]: { ...INT32, wire: WireType.Varint, write: "int32" },
  [ScalarType.SINT32]: { ...INT32, wire: WireType.Varint, write: "sint32" },
  [ScalarType.SFIXED32]: { ...INT32, wire: WireType.Bit32, write: "sfixed32" },
  [ScalarType.UINT32]: { ...UINT32, wire: WireType.Varint, write: "uint32" },
  [ScalarType.FIXED32]: { ...UINT32, wire: WireType.Bit32, write: "fixed32" },
  [ScalarType.INT64]: { ...INT64, wire: WireType.Varint, write: "int64" },
  [ScalarType.SINT64]: { ...INT64, wire: WireType.Varint, write: "sint64" },
  [ScalarType.SFIXED64]: { ...INT64, wire: WireType.Bit64, write: "sfixed64" },
  [ScalarType.UINT64]: { ...UINT64, wire: WireType.Varint, write: "uint64" },
  [ScalarType.FIXED64]: { ...UINT64, wire: WireType.Bit64, write: "fixed64" },
  [ScalarType.DOUBLE]: { ...DOUBLE, wire: WireType.Bit64, write: "double" },
  [ScalarType.FLOAT]: { ...FLOAT, wire: WireType.Bit32, write: "float" },
  [ScalarType.BOOL]: { ...BOOL, wire: WireType.Varint, write: "bool" },
  [ScalarType.STRING]: { ...STRING, wire: WireType.LengthDelimited, write: "string" },
  [ScalarType.BYTES]: { ...BYTES, wire: WireType.LengthDelimited, write: "bytes" },
};

/** The integer that the text of a JSON number spells, such as `1.5e18`. */
export function exactInteger(source: string): bigint | undefined {
  const [, whole, fraction = "", exponent = "0"] = JSON_NUMBER.exec(source) ?? [];
  if (whole === undefined) return undefined;
  const digits = BigInt(whole + fraction);
  const shift = Number(exponent) - fraction.length;
  const scale = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * scale;
  return digits % scale === 0n ? digits / scale : undefined;
}

export function readEnum(type: DescEnum, value: unknown): number | undefined {
  if (value === null) return type.typeName === "google.protobuf.NullValue" ? 0 : undefined;
  const named = type.values.find(({ name }) => name === value);
  if (named) return named.number;
  const number = INT32.read(value) as number | undefined;
  return number !== undefined && (type.open || number in type.value) ? number : undefined;
}

function integers(min: bigint, max: bigint, convert: (value: number | bigint) => ScalarValue): ScalarReader {
  return {
    expected: `an integer from ${min} to ${max}`,
    read(value) {
      const integer = readInteger(value);
      return integer !== undefined && integer >= min && integer <= max ? convert(integer) : undefined;
    },
  };
}

function readInteger(value: unknown): number | bigint | undefined {
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return value as number | bigint;
  const [, sign, digits] = (typeof value === "string" && INTEGER.exec(value)) || [];
  if (digits === undefined) return undefined;
  return sign === "-" ? -BigInt(digits) : BigInt(digits);
}

function floats(expected: string, round: (value: number) => number): ScalarReader {
  return {
    expected,
    read(value) {
      if (NOT_FINITE.has(value)) return Number(value);
      const number = typeof value === "string" && DECIMAL.test(value) ? Number(value) : value;
      return typeof number === "number" && Number.isFinite(round(number)) ? number : undefined;
    },
  };
}

function readBytes(value: unknown): Uint8Array | undefined {
  // The decoder skips spaces, which would silently lose each `+` of a query that was not escaped.
  if (typeof value !== "string" || !BASE64.test(value)) return undefined;
  try {
    return base64Decode(value);
  } catch {
    return undefined;
  }
}
