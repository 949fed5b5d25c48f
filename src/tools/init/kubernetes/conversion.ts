import type { Located } from "../../../compiler/source/located.ts";
import type { Manifests } from "./manifests.ts";
import type { Notes } from "./notes.ts";
import type { Secrets } from "./secrets.ts";

/** A part of the config that is being written. */
export type Written = Record<string, unknown>;

/** What the steps of one conversion share. */
export interface Conversion {
  readonly manifests: Manifests;
  readonly secrets: Secrets;
  /** By id. */
  readonly upstreams: Map<string, Written>;
}

/** One rule of a route resource: the routes that it matches, and what they have in common. */
export interface Rule {
  readonly id: string;
  readonly at: Located;
  readonly notes: Notes;
  readonly routes: readonly Written[];
  readonly upstreamId: string | undefined;
  readonly plugins: Written;
}
