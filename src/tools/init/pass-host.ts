// APISIX sends the client's Host by default, and Gatehouse the node's. So a copied APISIX config gets an
// explicit `pass_host`.
import { isMap } from "../../compiler/source/located.ts";
import { ReadError } from "../../compiler/source/source-file.ts";
import { editText, readAsWritten } from "../admin/text/edit.ts";
import { EMPTY_OVERLAY } from "./start.ts";

const ON_CLOUDFLARE = "It works under `serve`; on Cloudflare a node always gets its own Host.";

/** The overlays are for Cloudflare, where `pass` would get a warning and fail the workflow's check. */
const OVERLAY = `${EMPTY_OVERLAY}global:
  pass_host: node # Cloudflare cannot send the client's Host. Remove this if the environment runs under \`serve\`.
`;

/** The text of a config, with `global.pass_host: pass` if the file is APISIX's, and what new overlays then need. */
export function withPassHost(
  path: string,
  text: string,
): { text: string; overlay?: string; notes: string[] } {
  try {
    const before = readAsWritten(path, text).value;
    if (!isMap(before) || !isApisix(before) || !upstreamsIn(before).some(sendsClientsHost))
      return { text, notes: [] };
    return {
      text: editText(path, text, before, { global: { pass_host: "pass" }, ...before }),
      overlay: OVERLAY,
      notes: [`The config now says \`pass_host: pass\`, which is APISIX's default. ${ON_CLOUDFLARE}`],
    };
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
