import { DurableObject } from "cloudflare:workers";

/**
 * Stands in for a Durable Object class that this bundle does not use. What an earlier bundle has stored is
 * kept.
 */
export class Unused extends DurableObject {
  override alarm(): void {}
}
