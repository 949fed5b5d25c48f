import { mediaTypeOf } from "../../sdk/body.ts";
import { sleep } from "../../sdk/http.ts";
import {
  answer,
  type Build,
  definePlugin,
  type OperationInfo,
  type OptionsOf,
  type Template,
} from "../../sdk/index.ts";
import { type CannedResponse, renderResponse } from "../shared/canned-response.ts";
import { compileHeaderMap, HEADER_MAP } from "../shared/header-edits.ts";
import { STATUS } from "../shared/options.ts";
import { asElement } from "./xml.ts";

type Mock = Omit<CannedResponse, "headers">;

const TYPES = ["application/json", "text/plain", "text/html", "text/xml", "application/xml"];

const SCHEMA = {
  type: "object",
  description: "Answers with a made-up response.",
  properties: {
    response_example: { type: "string", description: "The body, as a template." },
    response_schema: { type: "object", description: "A JSON Schema from which the body is made." },
    from: {
      type: "string",
      enum: ["openapi"],
      description: "On a mount: answer from each operation's examples, or else from its schema.",
    },
    response_status: {
      ...STATUS,
      description: "By default 200, or with `from` the operation's first success.",
    },
    response_headers: { ...HEADER_MAP, description: "The headers, as templates." },
    content_type: {
      type: "string",
      default: "application/json;charset=utf8",
      description: `One of ${TYPES.join(", ")}. With \`from\`, the document decides.`,
    },
    delay: { type: "number", minimum: 0, maximum: 86_400, default: 0, description: "Seconds to wait first." },
    with_mock_header: { type: "boolean", default: true, description: "Add X-Mock-By." },
  },
} as const;

export default definePlugin({
  name: "mocking",
  priority: 10900,
  kind: "backend",
  schema: SCHEMA,

  compile(options, build) {
    const { from, response_status: status, content_type: contentType } = options;
    const hasOwnBody = (options.response_example ?? options.response_schema) !== undefined;
    if (from && hasOwnBody) build.at("from").error("cannot go with `response_example` or `response_schema`");
    if (!from && !hasOwnBody) build.error("needs `response_example`, `response_schema` or `from: openapi`");
    if (!TYPES.includes(mediaTypeOf(contentType)))
      build.at("content_type").error(`must be one of ${TYPES.join(", ")}`);
    return {
      fixed: from ? undefined : { status: status ?? 200, contentType, body: ownBody(options, build) },
      byOperation: from && mocksOfOperations(status, build.at("from")),
      headers: compileHeaderMap(options.response_headers, build.at("response_headers")),
      delayMs: options.delay * 1000,
      isMarked: options.with_mock_header,
    };
  },

  create: ({ fixed, byOperation, headers, delayMs, isMarked }) => ({
    async access(exchange) {
      const { id = "", operation } = exchange.route ?? {};
      const mock = fixed ?? (operation && byOperation?.[keyOf(id, operation)]);
      if (!mock) return;
      if (delayMs > 0) await sleep(delayMs);
      const response = renderResponse(exchange, { ...mock, headers });
      if (isMarked) response.headers.set("x-mock-by", "Gatehouse");
      return answer(response);
    },
  }),
});

function ownBody(options: OptionsOf<typeof SCHEMA>, build: Build): Template | undefined {
  const { response_example: example, response_schema: schema } = options;
  if (example !== undefined) return build.at("response_example").template(example);
  if (!schema) return undefined;
  const sample = build.at("response_schema").sample(schema) ?? null;
  if (!mediaTypeOf(options.content_type).endsWith("/xml")) return [JSON.stringify(sample)];
  // A document has one root, so a list needs an element around it.
  return [asElement("data", Array.isArray(sample) ? [sample] : sample)];
}

/** The result is empty at first: `build.operations` fills it once the routes have been compiled. */
function mocksOfOperations(status: number | undefined, build: Build): Record<string, Mock> {
  const mocks: Record<string, Mock> = {};
  build.operations((operations) => {
    if (operations.length === 0)
      build.error("needs a mounted OpenAPI document", "put it on a route that has `openapi` and no path");
    for (const operation of operations) {
      const { body, ...rest } = operation.exampleResponse(status) ?? { status: 500 };
      mocks[keyOf(operation.routeId, operation)] = { ...rest, body: body === undefined ? undefined : [body] };
    }
  });
  return mocks;
}

function keyOf(routeId: string, { method, path }: OperationInfo): string {
  return `${routeId} ${method} ${path}`;
}
