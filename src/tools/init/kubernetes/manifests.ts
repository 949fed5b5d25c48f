import { isMap, Located } from "../../../compiler/source/located.ts";

export interface Resource {
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
  /** `NAMESPACE_NAME`, as the controller names what it makes. */
  readonly id: string;
  readonly at: Located;
  /** Always a map. */
  readonly spec: Located;
}

export function isManifest({ value }: Located): boolean {
  return isMap(value) && typeof value.apiVersion === "string" && typeof value.kind === "string";
}

/** A scalar as it was written. */
export function textOf({ value, origin }: Located): string | undefined {
  return typeof value === "object" || value === undefined ? undefined : (origin.text ?? String(value));
}

/** Other projects have a `Service`, a `Gateway` and a `Consumer` too. */
const KNOWN_GROUP = /^(?:v1$|apisix\.apache\.org\/|gateway\.networking\.k8s\.io\/)/;

/** The resources of a file. It knows which of them the conversion has never looked at. */
export class Manifests {
  readonly #byKind = new Map<string, Map<string, Resource>>();
  readonly #seen = new Set<Resource>();

  constructor(documents: readonly Located[]) {
    // `kubectl get` wraps what it prints in a list.
    const unwrapped = documents.flatMap((each) => (each.has("items") ? each.at("items").items() : [each]));
    for (const at of unwrapped) {
      const [version = "", written = "resource"] = ["apiVersion", "kind"].map((key) => textOf(at.at(key)));
      const kind = KNOWN_GROUP.test(version) ? written : `${written} (${version})`;
      const name = textOf(at.at("metadata").at("name")) ?? "";
      const namespace = textOf(at.at("metadata").at("namespace")) ?? "default";
      const spec = isMap(at.at("spec").value) ? at.at("spec") : new Located({}, at.origin);
      const resources = this.#byKind.get(kind) ?? new Map<string, Resource>();
      // As with `kubectl apply`, the last of two with one name stands.
      resources.set(`${namespace}/${name}`, { kind, namespace, name, id: `${namespace}_${name}`, at, spec });
      this.#byKind.set(kind, resources);
    }
  }

  all(kind: string): Resource[] {
    const resources = [...(this.#byKind.get(kind)?.values() ?? [])];
    for (const resource of resources) this.#seen.add(resource);
    return resources;
  }

  find(kind: string, namespace: string, name: string): Resource | undefined {
    const resource = this.#byKind.get(kind)?.get(`${namespace}/${name}`);
    if (resource) this.#seen.add(resource);
    return resource;
  }

  /** The policies of a kind that are attached to a resource, or to the named section of it. */
  policies(
    kind: string,
    target: Pick<Resource, "kind" | "namespace" | "name">,
    section?: string,
  ): Resource[] {
    const isTarget = (reference: Located): boolean =>
      textOf(reference.at("kind")) === target.kind &&
      textOf(reference.at("name")) === target.name &&
      (textOf(reference.at("sectionName")) || section) === section;
    const attached = [...(this.#byKind.get(kind)?.values() ?? [])].filter(
      ({ namespace, spec }) => namespace === target.namespace && spec.at("targetRefs").items().some(isTarget),
    );
    for (const policy of attached) this.#seen.add(policy);
    return attached;
  }

  get unseen(): Resource[] {
    return [...this.#byKind.values()]
      .flatMap((resources) => [...resources.values()])
      .filter((resource) => !this.#seen.has(resource));
  }
}
