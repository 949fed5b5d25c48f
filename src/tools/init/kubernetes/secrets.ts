import { type Assignment, assignmentOf } from "../../dev-vars.ts";
import { type Manifests, type Resource, textOf } from "./manifests.ts";

/** Turns the entries of Kubernetes Secrets into variables, so that no value reaches the config. */
export class Secrets {
  /** The values that the manifests hold, by variable. */
  readonly assignments = new Map<string, Assignment>();
  readonly #manifests: Manifests;
  readonly #entryOfVariable = new Map<string, string>();

  constructor(manifests: Manifests) {
    this.#manifests = manifests;
  }

  /** Undefined when the Secret is not among the manifests. */
  entries(namespace: string, name: string): Map<string, string> | undefined {
    const secret = this.#manifests.find("Secret", namespace, name);
    return secret && new Map([...read(secret, "data", "base64"), ...read(secret, "stringData", "utf8")]);
  }

  /** `$ENV://NAMESPACE_SECRET_KEY`, with a number after it if another entry is spelt alike. */
  reference(namespace: string, name: string, key: string, value?: string): string {
    const entry = `${namespace}/${name}/${key}`;
    const stem = entry.replace(/\W/g, "_").replace(/^\d/, "_$&").toUpperCase();
    let variable = stem;
    for (let count = 2; (this.#entryOfVariable.get(variable) ?? entry) !== entry; count++)
      variable = `${stem}_${count}`;
    this.#entryOfVariable.set(variable, entry);
    const assignment = assignmentOf(variable, value ?? "");
    if (value !== undefined) this.assignments.set(variable, assignment);
    return assignment.reference;
  }
}

function read({ at }: Resource, section: string, encoding: BufferEncoding): [string, string][] {
  return at
    .at(section)
    .entries()
    .map(([key, value]) => [key, Buffer.from(textOf(value) ?? "", encoding).toString()]);
}
