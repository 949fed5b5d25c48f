import { join } from "node:path";
import { afterAll, beforeEach } from "vitest";
import { prepareLaunch } from "../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../src/tools/sandbox/workerd.ts";
import { send, startUpstream } from "./http.ts";
import { compileConfig } from "./project.ts";

/**
 * Compiles a config and runs the real bundle in workerd. `env` serves the build and the Worker alike, and a
 * test plays another client by sending `CF-Connecting-IP`.
 */
export async function startGateway(config, options = {}) {
  const { gateway, messages, folder } = await compileConfig(config, options);
  if (!gateway) throw new Error(messages.join("\n"));
  const code = await gateway.bundle();
  const { stateFolder, bindings, adjust = (launch) => launch } = options;
  const output = [];
  const workerd = new Workerd(
    adjust(prepareLaunch(join(folder, "run"), code, options.env ?? {}, stateFolder, { bindings })),
    {
      onOutput: (line) => output.push(line),
    },
  );
  const port = await workerd.listening.catch((error) => {
    throw new Error(`${error.message}\n${output.join("\n")}`);
  });
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    code,
    workerd,
    output,
    logs: () => output.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line)),
    send: (path, request) => send(port, path, request),
    stop: () => workerd.kill(),
  };
}

/** One upstream for all the tests of a file, reset before each. Await it at the top of the file. */
export async function useUpstream() {
  const upstream = await startUpstream();
  beforeEach(upstream.reset);
  afterAll(upstream.stop);
  return upstream;
}

/** A route to the upstream for each `uri` of the table, with the plugins that stand beside it. */
export const routesTo = (upstream, table) =>
  Object.entries(table).map(([uri, plugins]) => ({ uri, plugins, upstream: upstream.url }));

/** One gateway for all the tests of a file. Await it at the top of the file. */
export async function useGateway(config, options) {
  const gateway = await startGateway(config, options);
  afterAll(gateway.stop);
  return gateway;
}
