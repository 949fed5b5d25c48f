// `gatehouse/auth`: what authentication plugins have in common.
import {
  type Build,
  type Credential,
  type Exchange,
  type Gateway,
  type Handlers,
  isSecretReference,
  refusal,
} from "./index.ts";

/** A JSON Schema for an option that must never be shown. */
export const SECRET = { type: "string", minLength: 1, writeOnly: true } as const;

/** A JSON Schema for what a credential is granted. */
export const SCOPES = {
  type: "array",
  items: { type: "string", minLength: 1 },
  impact: "loosens",
  description: "What an OpenAPI operation's `security` finds granted, in place of the consumer's `scopes`.",
} as const;

/** The route options of every authentication plugin. */
export function authenticationOptions(realm: string) {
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

/** An authentication plugin's `isGuard`. */
export function refusesStrangers({ anonymous_consumer: name }: CommonOptions): boolean {
  return name === undefined;
}

/** Refuses an `anonymous_consumer` that the config lacks. */
export function checkAnonymous({ anonymous_consumer: name }: CommonOptions, build: Build): void {
  if (name !== undefined && !isSecretReference(name) && !build.consumers.has(name))
    build.at("anonymous_consumer").error(`names \`${name}\`, who is not a consumer`);
}

/** Refuses a value that identifies another consumer too. `build` points at the option. */
export function checkUnique(value: string, build: Build): void {
  const holder = build.shared.get(value) ?? build.owner;
  if (holder !== build.owner) build.error(`of ${build.owner} is also that of ${holder}`);
  build.shared.set(value, holder);
}

/** The message of a 401, and what only the log is told. */
export interface Denial {
  readonly message: string;
  readonly reason: string;
}

/** The consumer that the caller has proved to be, or the reason for a 401, or another response to send. */
export type Identification = Omit<Credential<unknown>, "options"> | Denial | string | Response;

/** One way for a caller to prove who it is. */
export interface Scheme {
  /** The first word of the challenge. */
  readonly name: string;
  readonly issuer?: string;
  isOffered(exchange: Exchange): boolean;
  identify(exchange: Exchange): Promise<Identification>;
  hide(exchange: Exchange, isAnonymous: boolean): void;
}

/**
 * The handlers of a plugin with `authenticationOptions`. They give it APISIX's 401, an anonymous consumer, a
 * reason in the log, and a place in multi-auth and in a mount's `security`.
 *
 * @example
 * create: (options, gateway) =>
 *   authentication(options, gateway, {
 *     name: "Badge",
 *     isOffered: ({ headers }) => headers.has("x-badge"),
 *     identify: async ({ headers }) =>
 *       (await gateway.findCredentials("badge", headers.get("x-badge") ?? ""))[0] ?? "Unknown badge",
 *     hide: (exchange) => exchange.setTrustedHeader("x-badge", null),
 *   })
 */
export function authentication(
  { hide_credentials: hides, anonymous_consumer: anonymousName, realm }: CommonOptions,
  gateway: Pick<Gateway, "consumer">,
  scheme: Scheme,
): Handlers {
  const anonymous = anonymousName === undefined ? undefined : gateway.consumer(anonymousName);
  const challenge = `${scheme.name} realm="${realm}"`;
  const unauthorized = { status: 401, headers: { "www-authenticate": challenge } };
  return {
    credential: {
      challenge,
      isOffered: anonymous ? () => true : scheme.isOffered,
      issuer: () => scheme.issuer,
    },
    async rewrite(exchange) {
      const finding = await scheme.identify(exchange);
      if (finding instanceof Response) return finding;
      const isKnown = typeof finding === "object" && "consumer" in finding;
      if (isKnown) exchange.authenticate(finding.consumer, finding.id);
      else if (anonymous) exchange.authenticate({ ...anonymous, isAnonymous: true });
      else {
        const { message, reason } =
          typeof finding === "string" ? { message: finding, reason: finding } : finding;
        return refusal(Response.json({ message }, unauthorized), { reason });
      }
      if (hides) scheme.hide(exchange, !isKnown);
    },
  };
}

/**
 * Reads a credential's header, even one that the upstream will not get, such as a hidden one or
 * `Proxy-Authorization`.
 */
export function credentialHeader(exchange: Exchange, name: string): string | null {
  return exchange.headers.get(name) ?? exchange.request.headers.get(name);
}

/** The value of a parameter or cookie. A repeated one is as invalid as an empty one. */
export function soleValue(values: readonly string[]): string | undefined {
  return values.length > 1 ? "" : values[0];
}
