// Real servers for echo.proto, on loopback: @grpc/grpc-js for gRPC, and Connect for gRPC-Web.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { ConnectError } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import protobuf from "protobufjs";
import { compileProto } from "../../../src/compiler/protos/compile.ts";

export const ECHO_PROTO = fileURLToPath(new URL("echo.proto", import.meta.url));

export interface EchoServer {
  /** `127.0.0.1:PORT` */
  readonly address: string;
  /** The last request to `Mirror`, as the server's own library read it. */
  lastRequest?: unknown;
  close(): Promise<void>;
}

/** Compiles a proto, and throws on a fault. */
export function protoTypes(source: { content: string } | { file: string } = { file: ECHO_PROTO }) {
  const registry = compileProto(source, {
    folder: dirname(ECHO_PROTO),
    readText: (file) => readFileSync(file, "utf8"),
    readBytes: (file) => readFileSync(file),
    report(fault) {
      throw new Error(JSON.stringify(fault));
    },
  });
  if (!registry) throw new Error("the proto gave neither types nor a fault");
  return registry;
}

const { root: statusTypes } = protobuf.parse(`syntax = "proto3";
  message Status { int32 code = 1; string message = 2; repeated Any details = 3; }
  message Any { string type_url = 1; bytes value = 2; }
  message Reason { string text = 1; int64 position = 2; }`);

function richStatus(code: number, message: string, reasons: string[]) {
  const encode = (type: string, value: object) => statusTypes.lookupType(type).encode(value).finish();
  const details = reasons.map((text, index) => ({
    typeUrl: "type.googleapis.com/echo.Reason",
    value: encode("Reason", { text, position: index + 1 }),
  }));
  return Buffer.from(encode("Status", { code, message, details }));
}

export async function startGrpcServer(): Promise<EchoServer> {
  const options = { keepCase: true, longs: String, enums: String };
  const definition = loadSync(ECHO_PROTO, options)["echo.Echo"] as grpc.ServiceDefinition;
  const server = new grpc.Server({ "grpc.max_receive_message_length": -1 });
  const handlers: Record<string, grpc.handleUnaryCall<Record<string, never>, unknown>> = {
    Greet: ({ request }, answer) => answer(null, { message: `Hello, ${request.name}` }),
    Mirror({ request }, answer) {
      echo.lastRequest = request;
      answer(null, request);
    },
    MirrorKnown: ({ request }, answer) => answer(null, request),
    Act(call, answer) {
      const { code, message = "", reasons, headers_first, stall, padding = 0 } = call.request;
      if (stall) return;
      if (headers_first) call.sendMetadata(grpc.Metadata.fromHttp2Headers({ "x-header": "early" }));
      const trailers = grpc.Metadata.fromHttp2Headers({ "x-trailer": "late" });
      if (reasons) trailers.set("grpc-status-details-bin", richStatus(code, message, reasons));
      if (code) return answer({ code, details: message, metadata: trailers });
      const metadata = Object.fromEntries(
        Object.entries(call.metadata.getMap()).map(([name, value]) => [name, String(value)]),
      );
      const has_deadline = call.getDeadline() !== Number.POSITIVE_INFINITY;
      answer(null, { metadata, has_deadline, padding: "x".repeat(padding) }, trailers);
    },
  };
  server.addService(definition, handlers);
  const port = await new Promise((resolve, reject) => {
    const credentials = grpc.ServerCredentials.createInsecure();
    server.bindAsync("127.0.0.1:0", credentials, (error, bound) => (error ? reject(error) : resolve(bound)));
  });
  const echo: EchoServer = { address: `127.0.0.1:${port}`, close: async () => server.forceShutdown() };
  return echo;
}

export async function startGrpcWebServer(): Promise<EchoServer> {
  const types = protoTypes();
  const reason = types.getMessage("echo.Reason");
  const handlers = {
    greet: ({ name }) => ({ message: `Hello, ${name}` }),
    mirror(request) {
      echo.lastRequest = request;
      return request;
    },
    mirrorKnown: (request) => request,
    async act({ code, message, reasons, headersFirst, stall, padding }, context) {
      if (stall) await new Promise(() => {});
      if (headersFirst) context.responseHeader.set("x-header", "early");
      context.responseTrailer.set("x-trailer", "late");
      const details = reasons.map((text, index) => ({
        desc: reason,
        value: { text, position: BigInt(index + 1) },
      }));
      if (code) throw new ConnectError(message, code, undefined, details);
      const metadata = Object.fromEntries(context.requestHeader);
      return { metadata, hasDeadline: context.timeoutMs() !== undefined, padding: "x".repeat(padding) };
    },
  };
  const routes = (router) => router.service(types.getService("echo.Echo"), handlers);
  const server = createServer(connectNodeAdapter({ routes, grpc: false, connect: false }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const echo: EchoServer = {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
    },
  };
  return echo;
}
