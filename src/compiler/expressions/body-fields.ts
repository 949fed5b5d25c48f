import { fieldKey } from "../../model/expression.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import { imported, ownModule } from "../emit/code.ts";
import { bodyVariablesIn } from "./variables.ts";

/** The fields of a request's body that these parts of a gateway name, with the code that reads them. */
export function bodyFieldsOf(readers: readonly unknown[]): GatewayModel["bodyFields"] {
  const variables = new Map(bodyVariablesIn(readers).map((variable) => [fieldKey(variable), variable]));
  if (variables.size === 0) return undefined;
  return {
    variables: [...variables.values()],
    read: imported(ownModule("validation/body-fields"), "readBodyFields"),
  };
}
