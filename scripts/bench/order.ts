// What every contender validates: an order whose items have a pattern, an enum and bounds behind a `$ref`.

export const ITEM = {
  type: "object",
  required: ["sku", "size", "quantity", "price"],
  additionalProperties: false,
  properties: {
    sku: { type: "string", pattern: "^[A-Z]{3}-[0-9]{5}$" },
    size: { type: "string", enum: ["small", "medium", "large"] },
    quantity: { type: "integer", minimum: 1, maximum: 100 },
    price: { type: "number", minimum: 0 },
  },
};

export function orderSchema(itemReference = "#/definitions/item"): object {
  return {
    type: "object",
    required: ["customer", "items"],
    additionalProperties: false,
    properties: {
      customer: { type: "string", minLength: 1, maxLength: 80 },
      items: { type: "array", minItems: 1, items: { $ref: itemReference } },
    },
  };
}

export const ORDER_SCHEMA = { ...orderSchema(), definitions: { item: ITEM } };

export const SIZES = { "1 KB": 1000, "100 KB": 100_000, "1 MB": 1_000_000 };

/** An invalid order has its one fault in the last item, so that all of it must be read. */
export function order(bytes: number, isValid = true): string {
  const item = (index: number): object => ({
    sku: `ABC-${String(index).padStart(5, "0")}`,
    size: ITEM.properties.size.enum[index % 3],
    quantity: 1 + (index % 9),
    price: 10.25 + (index % 80),
  });
  const count = Math.round(bytes / (JSON.stringify(item(0)).length + 1));
  const items = Array.from({ length: count }, (_, index) => item(index));
  if (!isValid) items[count - 1] = { ...item(0), quantity: 0 };
  return JSON.stringify({ customer: "Ada Lovelace", items });
}
