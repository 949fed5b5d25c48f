import type { DescMessage, DescMethod, DescService } from "@bufbuild/protobuf";

/** Reports a fault at the option where a name was written. A `Build` fits. */
export interface NamedAt {
  error(message: string, hint?: string): void;
}

/** An entry of the config's `protos`, at build time. Each look-up reports a name that it cannot find. */
export interface Proto {
  service(fullName: string, at: NamedAt): DescService | undefined;
  method(service: DescService, name: string, at: NamedAt): DescMethod | undefined;
  message(fullName: string, at: NamedAt): DescMessage | undefined;
  /** A Base64 descriptor set with these messages and only what they need. Usable only in the Worker. */
  descriptors(messages: readonly DescMessage[]): string;
}
