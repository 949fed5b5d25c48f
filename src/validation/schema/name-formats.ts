// The formats of host names, from TypeBox. It is bundled only if a schema uses one of them.
import { IsHostname, IsIdnEmail, IsIdnHostname } from "typebox/format";
import { upTo } from "./formats.ts";
import type { Format } from "./table.ts";

export const hostname: Format = IsHostname;
export const idnHostname: Format = upTo(1024, IsIdnHostname);
export const idnEmail: Format = upTo(1024, IsIdnEmail);
