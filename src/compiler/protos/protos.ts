import type { Proto } from "../../model/proto.ts";
import type { Compilation } from "../compilation.ts";
import { Directory, identityOf } from "../config/identity.ts";

/** The config's `protos` by id. One that has a fault is there, but undefined. */
export type Protos = Directory<Proto | undefined>;

export async function loadProtos(context: Pick<Compilation, "config" | "files" | "report">): Promise<Protos> {
  const protos: Protos = new Directory("proto", context.report);
  for (const entry of context.config.at("protos").items()) {
    // The protobuf libraries are slow to load, and most configs have no use for them.
    const { loadProto } = await import("./entry.ts");
    protos.add(identityOf(entry), entry, loadProto(entry, context));
  }
  return protos;
}
