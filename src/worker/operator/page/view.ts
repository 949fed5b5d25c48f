// What the views have in common.
import type { ConfigAnswer, RouteAnswer } from "../answers.ts";
import { byId, element } from "./dom.ts";

export interface Gateway {
  readonly config: ConfigAnswer;
  /** By label. */
  readonly routes: ReadonlyMap<string, RouteAnswer>;
}

export interface View {
  readonly title: string;
  /** For a view of one thing, the view that lists it. */
  readonly parent?: string;
  /** Such a view has no range, and is read only when the operator asks. */
  readonly isStill?: boolean;
  /**
   * Fetches the view's data, and returns a function that draws it, which is called again whenever the filter
   * changes.
   */
  load(gateway: Gateway): Promise<() => HTMLElement[]>;
}

export function say(text: string, colour = ""): void {
  const status = byId("status");
  // Write only a change, since a screen reader announces every write.
  if (status.textContent !== text) status.textContent = text;
  status.className = colour;
}

/** Changes something, and then has the view read again. */
export async function act(change: () => Promise<unknown>): Promise<void> {
  try {
    await change();
    byId("refresh").click();
  } catch (error) {
    say((error as Error).message, "red");
  }
}

/** A button for a change that cannot be undone. */
export function dangerButton(text: string, question: string, change: () => Promise<unknown>): HTMLElement {
  return Object.assign(element("button", text), { onclick: () => confirm(question) && act(change) });
}
