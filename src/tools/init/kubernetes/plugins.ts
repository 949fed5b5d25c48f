import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import { isMap, type Located, setMember } from "../../../compiler/source/located.ts";
import type { OptionsOf } from "../../../model/options.ts";
import { BUILT_IN_PLUGINS } from "../../../plugins/index.ts";
import type { Conversion, Written } from "./conversion.ts";
import type { Resource } from "./manifests.ts";
import type { Notes } from "./notes.ts";
import { ANY, BOOLEAN, MAP, map, STRING } from "./shapes.ts";

export const PLUGIN_LIST = list(map({ name: TEXT, enable: BOOLEAN, config: MAP, secretRef: STRING }, "name"));
const PLUGIN_SET = map({ ingressClassName: ANY, plugins: PLUGIN_LIST });

/** APISIX's plugins that only watch, copy or compress. Any other that is missing here might be a guard. */
const HARMLESS =
  /-logg(?:er|ing)$|^(?:prometheus|opentelemetry|zipkin|skywalking|datadog|syslog|loggly|node-status|gzip|brotli|proxy-cache|proxy-mirror|proxy-control)$/;

/** The controller's names for the ways to authenticate. */
const AUTHENTICATION_PLUGINS: Readonly<Record<string, string>> = {
  keyAuth: "key-auth",
  basicAuth: "basic-auth",
  jwtAuth: "jwt-auth",
  hmacAuth: "hmac-auth",
  ldapAuth: "ldap-auth",
  wolfRBAC: "wolf-rbac",
};

export function authenticationPlugin(type: string): string {
  return Object.hasOwn(AUTHENTICATION_PLUGINS, type) ? (AUTHENTICATION_PLUGINS[type] as string) : type;
}

/** Whether the plugin exists here. If not, the notes say what follows from that. */
export function isCarried(name: string, at: Located, notes: Notes): boolean {
  if (BUILT_IN_PLUGINS.some((plugin) => plugin.name === name)) return true;
  if (HARMLESS.test(name)) notes.note(at, `the plugin \`${name}\` is left out`);
  else notes.block(at, `there is no plugin \`${name}\``);
  return false;
}

export function convertPlugins(
  written: Located<OptionsOf<typeof PLUGIN_LIST> | undefined>,
  namespace: string,
  { secrets }: Conversion,
  notes: Notes,
): Written {
  const plugins: Written = {};
  for (const item of written.items()) {
    const { name, enable, secretRef } = item.value;
    if (enable === false || !isCarried(name, item, notes)) continue;
    const options = optionsOf(item.at("config"), notes);
    plugins[name] = options;
    if (!secretRef) continue;
    const entries = secrets.entries(namespace, secretRef);
    if (!entries) notes.block(item, `the Secret ${secretRef}, with options of ${name}, is not in the file`);
    for (const [key, value] of entries ?? [])
      setNested(options, key, secrets.reference(namespace, secretRef, key, value));
  }
  return plugins;
}

/** The plugins of an ApisixPluginConfig, a PluginConfig or an ApisixGlobalRule. */
export function pluginsOf(resource: Resource, conversion: Conversion, notes: Notes): Written {
  const written = notes.hold(resource.spec, PLUGIN_SET).at("plugins");
  return convertPlugins(written, resource.namespace, conversion, notes);
}

export function optionsOf(config: Located, notes: Notes): Written {
  blockDoubtfulNumbers(config, notes);
  return structuredClone(isMap(config.value) ? config.value : {});
}

function blockDoubtfulNumbers(at: Located, notes: Notes): void {
  if (typeof at.value === "number" && /^0[\dxo]|^\d{16}/.test(at.origin.text ?? ""))
    notes.block(at, `\`${at.path.at(-1)}\` would change if it were read as a number: quote it`);
  for (const item of at.items()) blockDoubtfulNumbers(item, notes);
  for (const [, member] of at.entries()) blockDoubtfulNumbers(member, notes);
}

/** A key with dots in it names a nested option. */
function setNested(options: Written, key: string, value: string): void {
  const steps = key.split(".");
  let target = options;
  for (const step of steps.slice(0, -1)) {
    if (!Object.hasOwn(target, step) || !isMap(target[step])) setMember(target, step, {});
    target = target[step] as Written;
  }
  setMember(target, steps.at(-1) ?? "", value);
}
