import { relative } from "node:path";
import { describe, expect, test } from "vitest";
import { compileConfig } from "../../support/project.ts";
import { protos, route } from "./routes.ts";

const upstream = "grpc://a.test:50051";

describe("the plugin's options", () => {
  test.each([
    [{ proto_id: "ecko" }, /^8:19 error: there is no proto `ecko` \(did you mean `echo`/],
    [{ service: "Echo" }, /^9:18 error: .*no such service \(did you mean `echo.Echo`/],
    [{ service: "echo.Greeting" }, /^9:18 error: .*no such service \(choose from echo.Echo\)/],
    [{ method: "greet" }, /^10:17 error: .*no such method \(did you mean `Greet`/],
    [{ method: "Watch" }, /^10:17 error: .*a streaming method/],
    [{ status_detail_type: "echo.Colour" }, /^11:29 error: .*no such message/],
    [{ pb_option: ["enum_as_name", "enum_as_value"] }, /^13:13 error: .*both enum_as_name and enum_as_value/],
    [{ pb_option: ["int64_as_text"] }, /^12:13 error: /],
    [{ deadline: -1 }, /^11:19 error: /],
  ])("%j is refused at its line", async (options, fault) => {
    const { messages } = await compileConfig({
      routes: [route("/a", upstream, "Greet", options)].map((each) => ({ id: 1, name: "a", ...each })),
      protos,
    });
    expect(messages).toEqual([expect.stringMatching(fault)]);
  });

  test("a grpc upstream without the plugin is a warning", async () => {
    const { messages } = await compileConfig({ routes: [{ uri: "/a", upstream }] });
    expect(messages).toEqual([expect.stringMatching(/warning: .*native gRPC/)]);
  });
});

describe("protos", () => {
  const withProto = (entry, files) =>
    compileConfig(
      `routes:
  - uri: /a
    upstream: ${upstream}
    plugins: { grpc-transcode: { proto_id: 1, service: S, method: Get } }
protos:
  - id: "1"
    ${entry}
`,
      { files },
    );
  const PROTO =
    'syntax = "proto3";\n\nmessage M {\n  Nope a = 1;\n}\nservice S { rpc Get(M) returns (M); }\n';
  const SOUND = PROTO.replace("Nope", "int32");
  const indented = (text) => text.replaceAll("\n", "\n      ");

  test.each([
    ["a literal block", `content: |  # note\n      ${indented(PROTO)}`, "11:9"],
    ["a folded block", `content: >\n      ${indented(PROTO)}`, "11:9"],
    ["a quoted line", `content: ${JSON.stringify(PROTO)}`, "7:54"],
  ])("a fault in %s is reported once, where it stands", async (_, entry, place) => {
    const { messages } = await withProto(entry);
    expect(messages).toEqual([`${place} error: unknown type 'Nope': declare it, or import its file`]);
  });

  test("a fault in an imported file is reported there, and the file is watched", async () => {
    const files = { "p/a.proto": 'import "b.proto";', "p/b.proto": PROTO };
    const { diagnostics, consulted, folder } = await withProto("file: p/a.proto", files);
    expect(diagnostics.map(({ file, line, column }) => [relative(folder, file), line, column])).toEqual([
      ["p/b.proto", 4, 3],
    ]);
    expect([...consulted].map((file) => relative(folder, file))).toContain("p/b.proto");
  });

  test.each([
    ["a byte order mark and CRLF", `\ufeff${SOUND.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${SOUND}`, "utf16le")],
  ])("a file saved with %s compiles", async (_, content) => {
    expect((await withProto("file: a.proto", { "a.proto": content })).messages).toEqual([]);
  });

  test.each([
    ["file: lost.proto", "7:11 error: there is no file lost.proto"],
    ["desc: nothing", "6:5 error: a proto needs either `content` or `file`"],
    ['content: "message M {}"\n    file: a.proto', "6:5 error: a proto needs either `content` or `file`"],
  ])("%j is refused", async (entry, fault) => {
    expect((await withProto(entry)).messages).toEqual([fault]);
  });
});

describe("the bundle", () => {
  const bundleOf = async (routes) => (await compileConfig({ protos, routes })).gateway.bundle();

  test("holds a route's descriptors once, and no others", async () => {
    const code = await bundleOf([route("/a", upstream, "Greet"), route("/b", upstream, "Greet")]);
    const sets = Array.from(code.matchAll(/"(C[\w+/=]{40,})"/g), ([, text]) => atob(text));
    expect(sets.filter((set) => set.includes("Greeting"))).toHaveLength(1);
    expect(sets.filter((set) => set.includes("Everything"))).toEqual([]);
  });

  test("has none of this code without the plugin", async () => {
    expect(await bundleOf([{ uri: "/a", upstream: "http://a.test" }])).not.toMatch(
      /protobuf|grpc-status|PRI \*/,
    );
  });
});
