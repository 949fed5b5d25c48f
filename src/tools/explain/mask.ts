import type { CompiledGateway } from "../../compiler/compile.ts";
import { kindIn } from "../../compiler/plugins/catalogue.ts";
import { isMap } from "../../compiler/source/located.ts";
import { canonicalName } from "../../http/headers.ts";
import { percentDecode } from "../../http/percent.ts";
import { isCredentialName, PARAMETER } from "../inspect/credentials.ts";
import { authenticatorsIn } from "../inspect/nested-plugins.ts";
import { leavesOf } from "../inspect/options.ts";
import { HIDDEN, type Redactor } from "../inspect/redactor.ts";
import type { Header, SampleRequest } from "../sandbox/messages.ts";

const PLACE = /^(?:header|query|cookie)$/;
const COOKIE = /(?:^|;)\s*([^=;\s][^=;]*)?=([^;]+)/g;
/** A comma could start another cookie, so only a date may have one. */
const COOKIE_ATTRIBUTE =
  /^(?:secure|httponly|partitioned|(?:path|domain|max-age|samesite)=[^,]*|expires=\w{3},[\w :-]{1,40})$/i;
const SCHEME = /^(?:basic|bearer|digest|signature) +/i;
const LOGIN = /(?<=\/)(?<=:\/\/)[^/\s@]+(?=@)/g;
const JWT = /eyJ[\w-]+(\.[\w-]+\.[\w-]*)?/g;

/** Hides what the config keeps secret, and the credentials of the request, right or wrong. */
export class Mask {
  readonly #redactor: Redactor;
  /** Where the authentication plugins look. */
  readonly #carriers: ReadonlySet<string>;

  constructor(gateway: CompiledGateway, request: SampleRequest, redactor: Redactor) {
    const { model, useSources, catalogue } = gateway;
    const options = useSources
      .filter((_, index) => kindIn(catalogue, model.uses[index]?.plugin) === "authentication")
      .flatMap((at) => leavesOf(at))
      .filter(({ at }) => PLACE.test(String(at.path.at(-1))));
    // An OpenAPI document may say where a credential is, and then only the settings have it.
    const compiled = authenticatorsIn(model.uses, gateway).flatMap(({ settings }) => placesIn(settings));
    this.#carriers = new Set([...options.map(({ at }) => String(at.value)), ...compiled].map(canonicalName));
    this.#redactor = redactor;

    // A plugin may copy a credential to a place whose name gives nothing away.
    const cookies = request.headers.flatMap(([name, value]) =>
      name === "cookie" ? [...value.matchAll(COOKIE)] : [],
    );
    const pairs = [...request.url.matchAll(PARAMETER), ...cookies].map(
      ([, name = "", value = ""]): Header => [name, value],
    );
    for (const [name, value] of [...request.headers, ...pairs]) {
      if (this.#isCarrier(name))
        for (const form of [value, percentDecode(value)]) redactor.add(form.replace(SCHEME, ""));
    }
  }

  text(text: string): string {
    const masked = text.replace(PARAMETER, (pair, name) =>
      this.#isCarrier(name) ? `${name}=${HIDDEN}` : pair,
    );
    return this.#redactor.redact(
      masked.replace(JWT, (word, rest) => (rest ? HIDDEN : word)).replace(LOGIN, HIDDEN),
    );
  }

  headers(headers: readonly Header[]): Header[] {
    return headers.map(([name, value]) => [name, this.#header(name, value)]);
  }

  #header(name: string, value: string): string {
    if (name === "cookie" || name === "set-cookie") {
      const isShown = (part: string, index: number): boolean =>
        name === "set-cookie" && index > 0 && COOKIE_ATTRIBUTE.test(part.trim());
      const hide = (part: string): string => part.slice(0, part.indexOf("=") + 1) + HIDDEN;
      return value
        .split(";")
        .map((part, index) => (isShown(part, index) ? this.text(part) : hide(part)))
        .join(";");
    }
    if (name.startsWith("access-control-") || name === "x-credential-identifier" || !this.#isCarrier(name))
      return this.text(value);
    const scheme = SCHEME.exec(value)?.[0] ?? "";
    const redacted = this.#redactor.redact(value.slice(scheme.length));
    return (
      scheme +
      (redacted !== value.slice(scheme.length) && /^\$ENV:\/\/\w+(?:\/\w+)?$/.test(redacted)
        ? redacted
        : HIDDEN)
    );
  }

  #isCarrier(name: string): boolean {
    const decoded = percentDecode(name);
    return isCredentialName(decoded) || this.#carriers.has(canonicalName(decoded));
  }
}

function placesIn(settings: unknown, depth = 2): string[] {
  return Object.entries(isMap(settings) && depth > 0 ? settings : {}).flatMap(([key, value]) =>
    typeof value === "string" && PLACE.test(key) ? value : placesIn(value, depth - 1),
  );
}
