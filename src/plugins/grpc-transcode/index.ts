import { type Build, definePlugin, type OptionsOf } from "../../sdk/index.ts";
import type { JsonStyle } from "./codec/decode.ts";
import type { Transcoding, transcoder } from "./transcoder.ts";

/** What each `pb_option` decides. A config may make each decision once. */
const PB_OPTIONS = {
  enum_as_name: { enums: "name" },
  enum_as_value: { enums: "value" },
  int64_as_number: { int64: "number" },
  int64_as_string: { int64: "string" },
  int64_as_hexstring: { int64: "hexstring" },
  auto_default_values: { defaults: "auto" },
  no_default_values: { defaults: "none" },
  use_default_values: { defaults: "all" },
  // In APISIX this puts the defaults where its JSON encoder does not see them, so none are written.
  use_default_metatable: { defaults: "none" },
  disable_hooks: { hooks: false },
  enable_hooks: { hooks: true },
} as const;

type PbOption = keyof typeof PB_OPTIONS;

const NAME = { type: "string", minLength: 1 } as const;

const schema = {
  type: "object",
  description: "Turns a JSON, form or query request into a unary gRPC call, and its answer into JSON.",
  required: ["proto_id", "service", "method"],
  properties: {
    proto_id: { ...NAME, description: "The id of an entry of `protos`." },
    service: { ...NAME, description: "The service with its package, such as shop.Orders." },
    method: { ...NAME, description: "A unary method of that service." },
    deadline: {
      type: "number",
      minimum: 0,
      maximum: 86_400_000,
      default: 0,
      description: "Milliseconds that the call may take; 0 for no deadline.",
    },
    pb_option: {
      type: "array",
      items: { type: "string", enum: Object.keys(PB_OPTIONS) as PbOption[] },
      description: "How enums, 64-bit integers and unset fields are written.",
    },
    show_status_in_body: { type: "boolean", default: false, description: "Gives an error's status as JSON." },
    status_detail_type: { ...NAME, description: "The message that each detail of a status is decoded as." },
    max_resp_body_size: {
      type: "integer",
      minimum: 1,
      description: "The largest answer in bytes; `max_body_bytes` by default.",
    },
  },
} as const;

export default definePlugin({
  name: "grpc-transcode",
  priority: 506,
  role: "proxy",
  schema,
  compile: (options, build) => ({
    transcoding: compileTranscoding(options, build),
    // It imports modules that only workerd has, so it cannot be imported here.
    transcoder: build.import<typeof transcoder>("./transcoder", "transcoder"),
  }),
  create: ({ transcoder, transcoding }) => ({ proxy: transcoder(transcoding as Transcoding) }),
});

/** Undefined after a fault, which stops the build. */
function compileTranscoding(options: OptionsOf<typeof schema>, build: Build): Transcoding | undefined {
  const style = compileStyle(options.pb_option ?? [], build.at("pb_option"));
  const proto = build.at("proto_id").proto(options.proto_id);
  if (!proto) return undefined;
  const detailName = options.status_detail_type;
  const detail =
    detailName === undefined ? undefined : proto.message(detailName, build.at("status_detail_type"));
  const service = proto.service(options.service, build.at("service"));
  const method = service && proto.method(service, options.method, build.at("method"));
  if (!method) return undefined;
  if (method.methodKind !== "unary") {
    build
      .at("method")
      .error(`names \`${method.name}\`, a streaming method: only unary calls can be transcoded`);
  }
  return {
    path: `/${method.parent.typeName}/${method.name}`,
    descriptors: proto.descriptors([method.input, method.output, ...(detail ? [detail] : [])]),
    input: method.input.typeName,
    output: method.output.typeName,
    detail: detail?.typeName,
    style,
    showStatus: options.show_status_in_body,
    deadline: options.deadline,
    maxReplyBytes: options.max_resp_body_size,
  };
}

function compileStyle(choices: readonly PbOption[], build: Build): JsonStyle {
  const decisionOf = (choice: PbOption): string => Object.keys(PB_OPTIONS[choice]).join();
  for (const [index, choice] of choices.entries()) {
    const first = choices.find((other) => decisionOf(other) === decisionOf(choice));
    if (first !== choice)
      build.at(index).error(`cannot have both ${first} and ${choice}`, "keep one of them");
  }
  const defaults: JsonStyle = { enums: "name", int64: "number", defaults: "auto" };
  return Object.assign(defaults, ...choices.map((choice) => PB_OPTIONS[choice]));
}
