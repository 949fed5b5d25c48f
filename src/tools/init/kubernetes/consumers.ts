import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import type { Located } from "../../../compiler/source/located.ts";
import type { OptionsOf } from "../../../model/options.ts";
import { BUILT_IN_PLUGINS } from "../../../plugins/index.ts";
import type { Conversion, Written } from "./conversion.ts";
import { type Resource, textOf } from "./manifests.ts";
import type { Notes } from "./notes.ts";
import { authenticationPlugin, convertPlugins, PLUGIN_LIST } from "./plugins.ts";
import { ANY, map } from "./shapes.ts";

/** With `string` among the types, a key such as 0123 is read as it was written. */
const OPTIONS = {
  type: "object",
  additionalProperties: { type: ["string", "number", "boolean", "array", "object", "null"] },
} as const;

const SECRET_REF = map({ name: TEXT, namespace: TEXT }, "name");
const CREDENTIAL = map({ name: TEXT, type: TEXT, config: OPTIONS, secretRef: SECRET_REF }, "type");
const CONSUMER = map({ gatewayRef: ANY, credentials: list(CREDENTIAL), plugins: PLUGIN_LIST });

const APISIX_CONSUMER = map({
  ingressClassName: ANY,
  authParameter: { type: "object", additionalProperties: map({ value: OPTIONS, secretRef: SECRET_REF }) },
  plugins: PLUGIN_LIST,
});

/** What a Secret that is not in the file is taken to hold. */
const USUAL_KEYS: Readonly<Record<string, readonly string[]>> = {
  "key-auth": ["key"],
  "basic-auth": ["username", "password"],
  "jwt-auth": ["key", "secret"],
  "hmac-auth": ["key_id", "secret_key"],
};

/** Entries of a Secret that are settings, which the compiler has to see. */
const SETTINGS = new Set(["algorithm", "exp", "base64_secret", "lifetime_grace_period"]);

interface Source {
  readonly at: Located;
  readonly type: string;
  readonly config: Readonly<Written> | undefined;
  readonly secretRef: OptionsOf<typeof SECRET_REF> | undefined;
}

export function convertConsumer(consumer: Resource, conversion: Conversion, notes: Notes): Written {
  const spec = notes.hold(consumer.spec, CONSUMER);
  const credentials = spec
    .at("credentials")
    .items()
    .flatMap((at) => {
      const config = credentialOf({ at, ...at.value }, consumer, conversion, notes);
      return config ? [{ name: at.value.name, type: at.value.type, config }] : [];
    });
  const plugins = convertPlugins(spec.at("plugins"), consumer.namespace, conversion, notes);
  return { username: consumer.id, labels: labelsOf(consumer), credentials, plugins };
}

export function convertApisixConsumer(consumer: Resource, conversion: Conversion, notes: Notes): Written {
  const spec = notes.hold(consumer.spec, APISIX_CONSUMER);
  const plugins = convertPlugins(spec.at("plugins"), consumer.namespace, conversion, notes);
  for (const [name, at] of spec.at("authParameter").entries()) {
    const type = authenticationPlugin(name);
    const source = { at, type, config: at.value.value, secretRef: at.value.secretRef };
    const config = credentialOf(source, consumer, conversion, notes);
    if (config) plugins[type] = config;
  }
  return { username: consumer.id, labels: labelsOf(consumer), plugins };
}

function credentialOf(
  source: Source,
  { namespace }: Resource,
  conversion: Conversion,
  notes: Notes,
): Written | undefined {
  const { at, type } = source;
  const known = BUILT_IN_PLUGINS.find((plugin) => plugin.name === type)?.consumerSchema?.properties;
  if (!known) {
    notes.note(at, `the ${type} credential is left out`);
    return undefined;
  }
  const options = source.secretRef ? fromSecret(source, namespace, conversion, notes) : source.config;
  const config: Written = {};
  for (const [written, value] of Object.entries(options ?? {})) {
    const key = type === "hmac-auth" && written === "access_key" ? "key_id" : written;
    // The CRD demands some fields that an algorithm has no use for.
    if (value === "" || value === null) continue;
    if (Object.hasOwn(known, key)) config[key] = value;
    else notes.note(at, `a ${type} credential has no \`${key}\`: see the plugin's options for a route`);
  }
  return config;
}

function fromSecret(
  { at, type, secretRef }: Source,
  ownNamespace: string,
  { secrets }: Conversion,
  notes: Notes,
): Written {
  const { name = "", namespace = ownNamespace } = secretRef ?? {};
  const entries = secrets.entries(namespace, name);
  if (!entries) {
    const keys = USUAL_KEYS[type] ?? [];
    notes.note(at, `the Secret ${name} is not in the file, and is taken to hold ${keys.join(" and ")}`);
    return Object.fromEntries(keys.map((key) => [key, secrets.reference(namespace, name, key)]));
  }
  return Object.fromEntries(
    [...entries].map(([key, value]) => [
      key,
      SETTINGS.has(key) ? settingOf(value.trim()) : value && secrets.reference(namespace, name, key, value),
    ]),
  );
}

function settingOf(text: string): unknown {
  return /^(?:true|false|0|[1-9]\d*)$/.test(text) ? JSON.parse(text) : text;
}

function labelsOf({ at }: Resource): Written {
  const labels = at.at("metadata").at("labels").entries();
  return Object.fromEntries(labels.map(([name, value]) => [name, textOf(value)]));
}
