import { ECHO_PROTO } from "../../support/grpc/servers.ts";

export const protos = [{ id: "echo", file: ECHO_PROTO }];

/** A route to a method of echo.Echo. `rest` may add other keys and plugins. */
export function route(uri, upstream, method, options = {}, { plugins, ...rest } = {}) {
  const transcode = { proto_id: "echo", service: "echo.Echo", method, ...options };
  return { uri, upstream, plugins: { "grpc-transcode": transcode, ...plugins }, ...rest };
}
