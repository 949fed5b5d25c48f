import type { DescFile } from "@bufbuild/protobuf";
import * as wkt from "@bufbuild/protobuf/wkt";

/** Google's files that declare only options, which have no bearing on a call. */
const OPTIONS_ONLY =
  /^google\/api\/(annotations|client|field_behavior|field_info|http|resource|routing)\.proto$/;

const FILES = new Map(
  Object.entries(wkt)
    .filter(([name]) => name.startsWith("file_"))
    .map(([, file]) => [(file as DescFile).proto.name, (file as DescFile).proto]),
);

/** The descriptor of an import such as `google/protobuf/timestamp.proto`. */
export function wellKnownFile(name: string): wkt.FileDescriptorProto | undefined {
  return FILES.get(name);
}

/** Whether an import may be left out when it is nowhere to be found. */
export function isDispensable(name: string): boolean {
  return OPTIONS_ONLY.test(name);
}
