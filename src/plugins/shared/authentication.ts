// What the built-in authentication plugins have in common.
import {
  type Build,
  type Consumer,
  type Exchange,
  type Gateway,
  type Handlers,
  isSecretReference,
  refusal,
} from "../../sdk/index.ts";

/** A JSON Schema for an option that must never be shown. */
export const SECRET = { type: "string", minLength: 1, writeOnly: true } as const;

/** The route options of every authentication plugin. */
export function commonOptions(realm: string) {
  return {
    hide_credentials: {
      type: "boolean",
      default: false,
      impact: "other",
      description: "true keeps the credential from the upstream.",
    },
    anonymous_consumer: {
      type: "string",
      minLength: 1,
      impact: "loosens",
      description: "The consumer to go on as when the credential is missing or wrong.",
    },
    realm: {
      type: "string",
      pattern: "^[ !#-\\[\\]-~]{1,128}$",
      expected: "1 to 128 printable ASCII characters, without quotation marks or backslashes",
      default: realm,
      impact: "other",
      description: "The realm in the WWW-Authenticate header of a refusal.",
    },
  } as const;
}

interface CommonOptions {
  readonly hide_credentials: boolean;
  readonly anonymous_consumer: string | undefined;
  readonly realm: string;
}

export function refusesStrangers({ anonymous_consumer: name }: CommonOptions): boolean {
  return name === undefined;
}

export function checkAnonymous({ anonymous_consumer: name }: CommonOptions, build: Build): void {
  if (name !== undefined && !isSecretReference(name) && !build.consumers.has(name))
    build.at("anonymous_consumer").error(`names \`${name}\`, who is not a consumer`);
}

/** Refuses a value that identifies another consumer too. `build` stands at the option. */
export function checkUnique(value: string, build: Build): void {
  const holder = build.shared.get(value) ?? build.owner;
  if (holder !== build.owner) build.error(`of ${build.owner} is also that of ${holder}`);
  build.shared.set(value, holder);
}

/** Who the caller has proved to be, or else the message of the 401, or else an answer that is no verdict. */
export type Identification = { readonly consumer: Consumer; readonly id?: string } | string | Response;

interface Scheme {
  /** The first word of the challenge. */
  readonly name: string;
  identify(exchange: Exchange): Promise<Identification>;
  hide(exchange: Exchange, isAnonymous: boolean): void;
}

export function authentication(
  { hide_credentials: hides, anonymous_consumer: anonymousName, realm }: CommonOptions,
  gateway: Pick<Gateway, "consumer">,
  scheme: Scheme,
): Handlers {
  const anonymous = anonymousName === undefined ? undefined : gateway.consumer(anonymousName);
  const challenge = { status: 401, headers: { "www-authenticate": `${scheme.name} realm="${realm}"` } };
  return {
    async rewrite(exchange) {
      const finding = await scheme.identify(exchange);
      if (finding instanceof Response) return finding;
      if (typeof finding !== "string") exchange.authenticate(finding.consumer, finding.id);
      else if (anonymous) exchange.authenticate({ ...anonymous, isAnonymous: true });
      else return refusal(Response.json({ message: finding }, challenge), { reason: finding });
      if (hides) scheme.hide(exchange, typeof finding === "string");
    },
  };
}

/** A credential's header, also one that is kept from the upstream: hidden, or like `Proxy-Authorization`. */
export function credentialHeader(exchange: Exchange, name: string): string | null {
  return exchange.headers.get(name) ?? exchange.request.headers.get(name);
}

/** The value of a parameter or cookie. A repeated one is as invalid as an empty one. */
export function soleValue(values: readonly string[]): string | undefined {
  return values.length > 1 ? "" : values[0];
}
