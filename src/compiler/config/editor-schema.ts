// The compiler's schemas describe values after YAML's guesses have been corrected and variables filled in.
// An editor sees the file as it is written, so each schema is widened to the spellings that the compiler takes.
import type { OptionsSchema } from "../../model/options.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";
import { isMap } from "../source/located.ts";
import { typesOf } from "./as-meant.ts";
import { CONFIG, CONSUMER, CREDENTIAL, META, PLUGINS, SECURITY } from "./schema.ts";

interface EditorSchemaOptions {
  /** Described in addition to the built-in plugins. */
  readonly customPlugins?: readonly AnyPlugin[];
  /** An overlay gives only what it changes, so nothing is required of it. */
  readonly isOverlay?: boolean;
}

/** The keywords that ask for keys, which an overlay or a disabled plugin may leave out. */
const DEMANDS = new Set("required dependencies minProperties anyOf oneOf allOf not if then else".split(" "));

/** Matches an empty value, or one that the environment or a secret store will supply. */
const LATER = {
  doNotSuggest: true,
  anyOf: [{ type: "null" }, { type: "string", pattern: "\\$\\{|^\\$(ENV|env|secret)://" }],
};

const CLOSED = { patternProperties: { "^x-": {} }, additionalProperties: false };

const IS_DISABLED = {
  required: ["_meta"],
  properties: { _meta: { required: ["disable"], properties: { disable: { const: true } } } },
};

/** A JSON Schema (draft 7) of a whole config, for completion and hover text. */
export function editorSchema({ customPlugins = [], isOverlay }: EditorSchemaOptions = {}): OptionsSchema {
  const plugins = [...BUILT_IN_PLUGINS, ...customPlugins];
  const credentials = plugins.filter((plugin) => plugin.consumerSchema);
  const withMetadata = plugins.filter((plugin) => plugin.metadataSchema);
  const { global_rules: rules, plugin_metadata: metadata } = CONFIG.properties;
  const routePlugins = byName(plugins, ({ name }) => ref(`plugin.${name}`));

  function widen(schema: OptionsSchema): OptionsSchema {
    if (schema === PLUGINS) return ref("plugins");
    if (schema === SECURITY)
      return { ...schema, additionalProperties: { anyOf: [ref("plugins"), { const: false }] } };
    if (typeof schema.refused === "string")
      return { not: {}, doNotSuggest: true, errorMessage: `Not supported: ${schema.refused}` };
    if (typeof schema.ignored === "string")
      return { doNotSuggest: true, deprecationMessage: `No effect: ${schema.ignored}` };
    const types = typesOf(schema);
    const {
      expected,
      impact: _impact,
      ordered: _ordered,
      isSwitch: _isSwitch,
      credentialIn: _credentialIn,
      ...known
    } = isOverlay ? withoutDemands(schema) : schema;
    const wide = {
      ...known,
      ...members(schema),
      ...(typeof expected === "string" && { patternErrorMessage: `Must be ${expected}` }),
    };
    if (types.length === 0) return wide;
    if (types.every((type) => type === "object" || type === "array"))
      return { ...wide, type: [...types, "null"] };
    // The compiler reads `id: 1` as the text "1", so the editor must allow it too.
    const guessed = types.includes("string") && !schema.enum ? [ref("guessed")] : [];
    return { description: schema.description, anyOf: [wide, ...guessed, ref("later")] };
  }

  function members(schema: OptionsSchema): OptionsSchema {
    const { properties, additionalProperties: rest, items } = schema;
    const widened = {
      ...(properties && {
        properties: Object.fromEntries(Object.entries(properties).map(([key, each]) => [key, widen(each)])),
      }),
      ...(properties && rest === undefined && !schema.patternProperties && CLOSED),
      ...(isMap(rest) && { additionalProperties: widen(rest) }),
      ...(isMap(items) && { items: widen(items) }),
    };
    if (schema === rules) return { ...widened, ...routePlugins };
    if (schema === metadata)
      return {
        ...widened,
        properties: byName(withMetadata, ({ name }) => ref(`metadata.${name}`)).properties,
      };
    if (schema === metadata.items) {
      const fields = ({ name, metadataSchema }: AnyPlugin): OptionsSchema => {
        const own = movedTo(`metadata.${name}`, metadataSchema);
        return widen({ ...own, properties: { ...own.properties, id: {} } });
      };
      return { ...widened, allOf: withMetadata.map((plugin) => when("id", plugin.name, fields(plugin))) };
    }
    if (schema === CONSUMER)
      return { ...widened, properties: { ...widened.properties, plugins: ref("consumerPlugins") } };
    if (schema === CREDENTIAL) {
      const allOf = credentials.map(({ name }) =>
        when("type", name, { properties: { config: ref(`credential.${name}`) } }),
      );
      const type = {
        description: schema.properties?.type?.description,
        enum: credentials.map(({ name }) => name),
      };
      return { ...widened, properties: { ...widened.properties, type }, allOf };
    }
    return widened;
  }

  function options(schema: OptionsSchema, { name, priority }: AnyPlugin): OptionsSchema {
    const wide = widen(schema);
    const demands = Object.fromEntries(Object.entries(wide).filter(([keyword]) => DEMANDS.has(keyword)));
    return {
      description: `The ${name} plugin, priority ${priority}.`,
      ...withoutDemands(wide),
      properties: {
        disable: widen({ ignored: "write `_meta: { disable: true }`" }),
        ...wide.properties,
        _meta: ref("meta"),
      },
      anyOf: [demands, { ...IS_DISABLED, doNotSuggest: true }],
    };
  }

  const root = widen(CONFIG);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: isOverlay ? "Gatehouse overlay" : "Gatehouse config",
    ...root,
    patternProperties: { "^x-": {}, _conf_version$: {} },
    definitions: {
      later: LATER,
      guessed: { type: ["number", "boolean"], doNotSuggest: true },
      meta: widen(META),
      plugins: { ...PLUGINS, type: ["object", "null"], ...routePlugins },
      consumerPlugins: {
        ...PLUGINS,
        type: ["object", "null"],
        ...byName(plugins, ({ name, consumerSchema }) =>
          ref(`${consumerSchema ? "credential" : "plugin"}.${name}`),
        ),
      },
      ...definitions("plugin", plugins, "schema", options),
      ...definitions("credential", credentials, "consumerSchema", options),
      ...definitions("metadata", withMetadata, "metadataSchema", widen),
    },
  };
}

function definitions(
  prefix: string,
  plugins: readonly AnyPlugin[],
  key: "schema" | "consumerSchema" | "metadataSchema",
  adapt: (schema: OptionsSchema, plugin: AnyPlugin) => OptionsSchema,
): Record<string, OptionsSchema> {
  return Object.fromEntries(
    plugins.map((plugin) => {
      const name = `${prefix}.${plugin.name}`;
      return [name, adapt(movedTo(name, plugin[key]), plugin)];
    }),
  );
}

/** Rewrites the `$ref`s in a plugin's schema for its new place under `definitions`. */
function movedTo(name: string, schema: OptionsSchema = {}): OptionsSchema {
  return JSON.parse(JSON.stringify(schema), (key, value) =>
    key === "$ref" && typeof value === "string"
      ? value.replace(/^#(?=\/|$)/, `#/definitions/${name}`)
      : value,
  );
}

function ref(name: string): OptionsSchema {
  return { $ref: `#/definitions/${name}` };
}

function byName(
  plugins: readonly AnyPlugin[],
  schemaOf: (plugin: AnyPlugin) => OptionsSchema,
): OptionsSchema {
  const properties = Object.fromEntries(plugins.map((plugin) => [plugin.name, schemaOf(plugin)]));
  return { properties, additionalProperties: false };
}

function when(key: string, value: string, schema: OptionsSchema): OptionsSchema {
  return { if: { required: [key], properties: { [key]: { const: value } } }, then: schema };
}

function withoutDemands(schema: OptionsSchema): OptionsSchema {
  return Object.fromEntries(Object.entries(schema).filter(([keyword]) => !DEMANDS.has(keyword)));
}
