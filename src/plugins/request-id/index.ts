import { HEADER_NAME } from "../../sdk/http.ts";
import { definePlugin } from "../../sdk/index.ts";
import { ksuid, nanoid, randomText, uuidv7 } from "./generators.ts";

export default definePlugin({
  name: "request-id",
  priority: 12015,
  schema: {
    type: "object",
    description: "Gives each request an id, for the upstream and the client.",
    properties: {
      header_name: {
        ...HEADER_NAME,
        default: "X-Request-Id",
        description: "The header that carries the id.",
      },
      include_in_response: {
        type: "boolean",
        default: true,
        description: "Whether the client gets the id too.",
      },
      algorithm: {
        type: "string",
        enum: ["uuid", "uuidv7", "nanoid", "ksuid", "range_id"],
        default: "uuid",
        description: "The kind of id.",
      },
      range_id: {
        type: "object",
        default: {},
        description: "For the range_id algorithm.",
        properties: {
          length: {
            type: "integer",
            minimum: 6,
            maximum: 1024,
            default: 16,
            description: "How many characters.",
          },
          char_set: {
            type: "string",
            pattern: "^[!-~]{6,}$",
            expected: "six or more visible ASCII characters",
            default: "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789",
            description: "The characters to draw from.",
          },
        },
      },
    },
  },

  create({ header_name: header, include_in_response: isEchoed, algorithm, range_id: range }) {
    const generate = {
      uuid: () => crypto.randomUUID(),
      uuidv7,
      nanoid,
      ksuid,
      range_id: () => randomText(range.char_set, range.length),
    }[algorithm];
    return {
      rewrite({ headers }) {
        if (!headers.get(header)) headers.set(header, generate());
      },
      response({ headers }, response) {
        if (isEchoed && !response.headers.get(header))
          response.headers.set(header, headers.get(header) || generate());
      },
    };
  },
});
