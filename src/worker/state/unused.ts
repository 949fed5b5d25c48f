import { DurableObject } from "cloudflare:workers";

/** Takes the host's place in a bundle that keeps no state. What an earlier one has stored stays as it is. */
export class Unused extends DurableObject {
  override alarm(): void {}
}
