// APISIX sends the client's Host unless told otherwise, and Gatehouse the node's. So a copy spells it out.
import { isMap } from "../../compiler/source/located.ts";
import { ReadError } from "../../compiler/source/source-file.ts";
import { editText, readAsWritten } from "../admin/text/edit.ts";

const ON_CLOUDFLARE = "It works under `serve`; on Cloudflare a node always gets its own Host.";

/** The text of a config, with `pass_host: pass` on each upstream that leaves it out, if the file is APISIX's. */
export function withPassHost(path: string, text: string): { text: string; notes: string[] } {
  try {
    const before = readAsWritten(path, text).value;
    // Through JSON, so that what an alias shares is edited in each place.
    const after: Record<string, unknown> = JSON.parse(JSON.stringify(before));
    const upstreams = isApisix(after) ? upstreamsIn(after).filter(sendsClientsHost) : [];
    if (upstreams.length === 0) return { text, notes: [] };
    for (const upstream of upstreams) upstream.pass_host = "pass";
    const note = `Upstreams now say \`pass_host: pass\`, which is APISIX's default. ${ON_CLOUDFLARE}`;
    return { text: editText(path, text, before, after), notes: [note] };
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    return {
      text,
      notes: [`Add \`pass_host: pass\` where an upstream needs the client's Host. ${ON_CLOUDFLARE}`],
    };
  }
}

function isApisix(config: Record<string, unknown>): boolean {
  const routes = [config, ...mapsIn(config.services)].flatMap((holder) => mapsIn(holder.routes));
  const hasOwnKeys = routes.some((route) => ["path", "openapi", "schema"].some((key) => key in route));
  return !hasOwnKeys && !("global" in config) && !("include" in config);
}

/** At any depth, since a plugin's options may hold one. */
function upstreamsIn(value: unknown): Record<string, unknown>[] {
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, member]) =>
    key === "upstream" || key === "upstreams" ? mapsIn(member) : upstreamsIn(member),
  );
}

function sendsClientsHost({ nodes, pass_host: written, scheme }: Record<string, unknown>): boolean {
  return nodes !== undefined && written === undefined && !String(scheme).startsWith("grpc");
}

function mapsIn(value: unknown): Record<string, unknown>[] {
  return [value].flat().filter(isMap);
}
