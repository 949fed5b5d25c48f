import { dirname } from "node:path";
import type { Files } from "../../compiler/source/files.ts";
import { isMap } from "../../compiler/source/located.ts";
import { escapeReferences } from "../../compiler/source/substitution.ts";
import { NEW_CONFIG } from "../project.ts";
import { adopt } from "./adopt.ts";
import { securityFor } from "./security.ts";
import { ADDRESS_NOTE, LOCAL_UPSTREAM, pathFrom, type Start, upstreamOverlays } from "./start.ts";

type Document = Readonly<Record<string, unknown>>;

interface Server {
  readonly origin: string;
  readonly use: "local" | "staging" | "production";
}

export function isOpenApi(value: unknown): value is Document {
  return isMap(value) && ("openapi" in value || "swagger" in value) && !("routes" in value);
}

export function fromOpenApi(file: string, document: Document, files: Files): Start {
  const { copies, homeOf } = adopt([file], files);
  const servers = serversOf(document);
  const originFor = (use: Server["use"]): string | undefined =>
    servers.find((each) => each.use === use)?.origin;
  const upstream = originFor("local") ?? originFor("staging") ?? originFor("production") ?? LOCAL_UPSTREAM;
  const security = securityFor(file, files);
  const text = `global:
  forward_on_error: false # what fails validation is refused
  validate_responses: report # a wrong response is logged and passed on; true would answer 502

upstreams:
  - { id: api, url: "\${{UPSTREAM_URL:=${upstream}}}" }

routes:
  # Every operation of the document.
  - id: api
    openapi: ${JSON.stringify(escapeReferences(pathFrom(dirname(NEW_CONFIG), homeOf(file))))}
    upstream_id: api
${security.text}`;
  const notes = [`Requests go to ${upstream} until you set UPSTREAM_URL.`, ...security.notes, ADDRESS_NOTE];
  const overlays = upstreamOverlays(originFor("staging"), originFor("production"));
  return { config: NEW_CONFIG, text, overlays, files: copies, notes };
}

function serversOf({ servers, host, schemes }: Document): Server[] {
  const scheme = Array.isArray(schemes) && !schemes.includes("https") ? "http" : "https";
  const listed = Array.isArray(servers)
    ? servers
    : typeof host === "string"
      ? [{ url: `${scheme}://${host}` }]
      : [];
  return listed.filter(isMap).flatMap(({ url, variables, description = "" }): Server[] => {
    const filled = String(url).replace(/\{([^{}]*)\}/g, (template, name: string) => {
      const variable = isMap(variables) ? variables[name] : undefined;
      return isMap(variable) ? String(variable.default) : template;
    });
    const origin = URL.canParse(filled) ? new URL(filled).origin : "";
    if (!/^https?:\/\/[\w.:[\]-]+$/.test(origin)) return [];
    if (/\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?::|$)/.test(origin)) return [{ origin, use: "local" }];
    // A top-level domain, such as .dev, says nothing of the use.
    const isStaging = /\b(?:stag(?:e|ing)|sandbox|test(?:ing)?|dev(?:elopment)?)\b/i.test(
      `${origin.replace(/\.\w+(?::\d+)?$/, "")} ${description}`,
    );
    return [{ origin, use: isStaging ? "staging" : "production" }];
  });
}
