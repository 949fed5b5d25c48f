// All that is shown goes in as a text node or an attribute, so that no name is ever read as markup.

export type Child = Node | string;

export function byId<Type extends HTMLElement>(id: string): Type {
  return document.getElementById(id) as Type;
}

/** `tag` may name a class, as in `td.number`. */
export function element(tag: string, ...children: Child[]): HTMLElement {
  const [name = "", className] = tag.split(".");
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function small(...parts: (string | false | undefined)[]): HTMLElement {
  return element("small", parts.filter(Boolean).join(" · "));
}

export function card(title: string, ...children: Child[]): HTMLElement {
  return element("section.card", element("h2", title), ...children);
}

/** Replaces the children that differ. Returns false if it has skipped one because its text is selected. */
export function redraw(parent: HTMLElement, children: HTMLElement[], keepsSelection = false): boolean {
  const selection = getSelection();
  const focused = document.activeElement;
  let isWhole = true;
  for (const [index, child] of children.entries()) {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) continue;
    else if (keepsSelection && !selection?.isCollapsed && selection?.containsNode(old, true)) isWhole = false;
    else {
      const twins = (root: Element): HTMLElement[] =>
        [...root.querySelectorAll<HTMLElement>("a,button")].filter(
          (each) => each.textContent === focused?.textContent,
        );
      const position = twins(old).indexOf(focused as HTMLElement);
      old.replaceWith(child);
      twins(child)[position]?.focus({ preventScroll: true });
    }
  }
  while (parent.children[children.length]) parent.lastChild?.remove();
  return isWhole;
}
