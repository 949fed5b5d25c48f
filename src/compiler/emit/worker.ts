import { createHash } from "node:crypto";
import type { GatewayModel } from "../../model/gateway.ts";
import type { createApp } from "../../worker/app.ts";
import type { McpPipeline } from "../../worker/mcp/pipeline.ts";
import type { OperatorEndpoint } from "../../worker/operator/operators.ts";
import type { StateUses } from "../plugins/state.ts";
import { SCHEMAS_MODULE } from "../schema/schema-set.ts";
import { bundleWorker } from "./bundle.ts";
import { call, imported, OWN_FOLDER, ownModule } from "./code.ts";
import { DURABLE_OBJECTS, exportDurableObjects } from "./durable-objects.ts";
import { extensionsFor } from "./extensions.ts";
import { leanValidator } from "./lean-validator.ts";
import { Serializer } from "./serialize.ts";
import { telemetryFor } from "./telemetry.ts";

export interface WorkerEntry {
  /** One of our own modules, whose `createApp` makes the Worker's default export from the model. */
  readonly module: string;
  /** Takes the place of the compiled one. */
  readonly model?: GatewayModel;
}

/** What a bundle holds beside the model. */
interface Parts {
  readonly state: StateUses;
  /** Whether some route has an OpenAPI document, whose responses may be checked. */
  readonly hasDocuments: boolean;
  /** The management API. */
  readonly api: OperatorEndpoint | undefined;
}

const GATEWAY: WorkerEntry = { module: "worker/app" };

/** The Worker as one ES module. Its default export is a Hono app. */
export async function emitWorker(
  compiled: GatewayModel,
  { state, api, hasDocuments }: Parts,
  schemas: string,
  consulted: Set<string>,
  { module, model = compiled }: WorkerEntry = GATEWAY,
): Promise<string> {
  const serializer = new Serializer();
  const app = serializer.expression(
    call(imported<typeof createApp>(ownModule(module), "createApp"), model, {
      ...(await telemetryFor(model, api)),
      Engine: model.mcp && imported<typeof McpPipeline>(ownModule("worker/mcp/pipeline"), "McpPipeline"),
      extensions: extensionsFor(model, hasDocuments),
    }),
  );
  const drain = model.platform.target === "serve" ? { Drain: "worker/drain" } : {};
  const named = Object.entries(drain).map(
    ([name, from]) => `export { ${name} } from ${JSON.stringify(ownModule(from))};\n`,
  );
  const classes = exportDurableObjects(state, Object.keys(model.plugins).length > 0, serializer);
  const entry = `${serializer.imports}${[...named, classes].join("")}export default ${app};\n`;
  // A custom plugin may use the validator's library by itself.
  const isOurs = !Object.values(model.plugins).some((plugin) => plugin.isCustom);
  return bundleWorker(
    entry,
    { [SCHEMAS_MODULE]: schemas },
    consulted,
    isOurs ? [leanValidator(schemas)] : [],
  );
}

/** Names a compiled config. It is the same on every machine, and for every target. */
export function hashOf(model: Omit<GatewayModel, "hash">, schemas: string): string {
  const ownFolder = JSON.stringify(OWN_FOLDER).slice(1, -1);
  return createHash("sha256")
    .update(new Serializer().expression({ ...model, platform: undefined }))
    .update(schemas.replaceAll(ownFolder, ""))
    .digest("hex")
    .slice(0, 16);
}

/** For a TypeScript app that mounts the gateway. */
export const WORKER_TYPES = [
  'import type { Hono } from "hono";',
  "declare const gateway: Hono;",
  "export default gateway;",
  ...DURABLE_OBJECTS.map((name) => `export declare class ${name} {}`),
  "",
].join("\n");
