import { DurableObject } from "cloudflare:workers";

/** Takes the place of a class that a bundle has no use for. What an earlier one has stored stays as it is. */
export class Unused extends DurableObject {
  override alarm(): void {}
}
