import type { GatewayModel } from "../../model/gateway.ts";
import type { Extensions } from "../../worker/extensions.ts";
import { imported, ownModule } from "./code.ts";

/** A stand-in for the code that runs plugins, reads variables and watches a response, if the config needs any. */
export function extensionsFor(model: GatewayModel, hasDocuments: boolean): Extensions | undefined {
  const isNeeded =
    Object.keys(model.plugins).length > 0 ||
    model.uses.length > 0 ||
    model.accounts !== undefined ||
    model.predicates.some(({ condition }) => condition) ||
    model.upstreams.some(({ type }) => type !== "roundrobin") ||
    (hasDocuments && model.policies.some(({ validateResponses }) => validateResponses));
  return isNeeded ? imported(ownModule("worker/extensions"), "EXTENSIONS") : undefined;
}
