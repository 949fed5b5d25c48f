import { LUA } from "../../../compiler/config/schema.ts";
import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import type { Located } from "../../../compiler/source/located.ts";
import type { OptionsOf } from "../../../model/options.ts";
import type { Conversion, Rule, Written } from "./conversion.ts";
import type { Resource } from "./manifests.ts";
import { Notes } from "./notes.ts";
import {
  authenticationPlugin,
  convertPlugins,
  isCarried,
  optionsOf,
  PLUGIN_LIST,
  pluginsOf,
} from "./plugins.ts";
import { ANY, BOOLEAN, INTEGER, MAP, map, STRING, TEXTS, TIMEOUTS, timeoutOf, WEIGHT } from "./shapes.ts";
import { addUpstream, externalBackend, type Share, serviceBackend } from "./upstreams.ts";

const OPERATORS: Readonly<Record<string, readonly string[]>> = {
  Equal: ["=="],
  NotEqual: ["~="],
  GreaterThan: [">"],
  GreaterThanEqual: [">="],
  LessThan: ["<"],
  LessThanEqual: ["<="],
  RegexMatch: ["~~"],
  RegexNotMatch: ["!", "~~"],
  RegexMatchCaseInsensitive: ["~*"],
  RegexNotMatchCaseInsensitive: ["!", "~*"],
  In: ["in"],
  NotIn: ["!", "in"],
};

const SCOPE = { type: "string", enum: ["Header", "Query", "Cookie", "Path", "Variable", "Body"] } as const;

const EXPRESSION = map(
  {
    subject: map({ scope: SCOPE, name: STRING }, "scope"),
    op: { type: "string", enum: Object.keys(OPERATORS) },
    value: STRING,
    set: list(STRING),
  },
  "subject",
  "op",
);

const BACKEND = map(
  {
    serviceName: TEXT,
    servicePort: { type: ["integer", "string"] },
    weight: WEIGHT,
    resolveGranularity: ANY,
    subset: { refused: "there are no pods to choose among" },
  },
  "serviceName",
  "servicePort",
);

const RULE = map({
  name: TEXT,
  priority: INTEGER,
  timeout: TIMEOUTS,
  match: map({
    paths: TEXTS,
    methods: TEXTS,
    hosts: TEXTS,
    remoteAddrs: TEXTS,
    exprs: list(EXPRESSION),
    filter_func: { refused: LUA },
  }),
  backends: list(BACKEND),
  upstreams: list(map({ name: TEXT, weight: WEIGHT }, "name")),
  websocket: ANY,
  plugin_config_name: STRING,
  plugin_config_namespace: STRING,
  plugins: PLUGIN_LIST,
  authentication: map({ enable: BOOLEAN, type: STRING, keyAuth: MAP, jwtAuth: MAP, ldapAuth: MAP }),
});

const SPEC = map({
  ingressClassName: ANY,
  http: list(MAP),
  stream: { ignored: "a Worker takes only HTTP" },
});

type WrittenRule = Located<Partial<OptionsOf<typeof RULE>>>;

export function convertApisixRoute(route: Resource, conversion: Conversion, ofFile: Notes): Rule[] {
  const written = ofFile.hold(route.spec, SPEC).at("http").items();
  return written.map((item, index) => {
    const notes = new Notes();
    const at = notes.hold(item, RULE);
    const { name = index, match, priority, timeout } = at.value;
    const id = `${route.id}_${name}`;
    const expressions = at.at("match").at("exprs").items();
    const converted = {
      id,
      hosts: match?.hosts,
      uris: match?.paths,
      methods: match?.methods,
      remote_addrs: match?.remoteAddrs,
      vars: expressions.flatMap((each) => conditionsOf(each, notes)),
      priority: priority || undefined,
      timeout: timeoutOf(timeout?.read),
    };
    if (!match?.paths?.length) notes.note(at, `${id} has no paths, and is left out`);
    return {
      id,
      at,
      notes,
      routes: match?.paths?.length ? [converted] : [],
      plugins: pluginsOfRule(at, route.namespace, conversion, notes),
      upstreamId: addUpstream({ id, at }, sharesOf(at, route, conversion, notes), conversion, notes),
    };
  });
}

/** The variable that holds a request's header. */
export function headerVariable(name: string): string {
  return `http_${name.toLowerCase().replaceAll("-", "_")}`;
}

function conditionsOf(at: Located<OptionsOf<typeof EXPRESSION>>, notes: Notes): unknown[][] {
  const { subject, op, value, set } = at.value;
  const operand = op?.endsWith("In") ? set : value;
  if (!op || !subject?.scope || operand === undefined || (!subject.name && subject.scope !== "Path")) {
    notes.block(at, "the expression is not complete");
    return [];
  }
  const { scope, name = "" } = subject;
  const variable = {
    Header: headerVariable(name),
    Query: `arg_${name}`,
    Cookie: `cookie_${name}`,
    Path: "uri",
    Variable: name,
    Body: `post_arg.${name}`,
  }[scope];
  return [[variable, ...(OPERATORS[op] ?? []), operand]];
}

/** The controller copies a plugin config into each route, so that no two share a limit's counter. */
function pluginsOfRule(at: WrittenRule, namespace: string, conversion: Conversion, notes: Notes): Written {
  const { plugin_config_name: name, plugin_config_namespace: other, authentication } = at.value;
  const shared = name && conversion.manifests.find("ApisixPluginConfig", other || namespace, name);
  if (name && !shared)
    notes.block(at.at("plugin_config_name"), `the ApisixPluginConfig ${name} is not in the file`);
  const plugins = {
    ...(shared && pluginsOf(shared, conversion, notes)),
    ...convertPlugins(at.at("plugins"), namespace, conversion, notes),
  };
  if (!authentication?.enable) return plugins;
  const { type = "basicAuth" } = authentication;
  const plugin = authenticationPlugin(type);
  if (isCarried(plugin, at.at("authentication"), notes))
    plugins[plugin] = optionsOf(at.at("authentication").at(type), notes);
  return plugins;
}

function sharesOf(at: WrittenRule, { namespace }: Resource, conversion: Conversion, notes: Notes): Share[] {
  const shares: Share[] = [];
  for (const item of at.at("backends").items()) {
    const { serviceName: name, servicePort: port, weight = 100 } = item.value;
    shares.push({ backend: serviceBackend(item, { namespace, name, port }, conversion, notes), weight });
  }
  for (const item of at.at("upstreams").items()) {
    const { name, weight = 100 } = item.value;
    const upstream = conversion.manifests.find("ApisixUpstream", namespace, name);
    if (upstream) shares.push({ backend: externalBackend(upstream, conversion, notes), weight });
    else notes.block(item, `the ApisixUpstream ${name} is not in the file`);
  }
  return shares;
}
