// Checks of the options that the schema cannot express.
import { type Build, isSecretReference } from "../../sdk/index.ts";
import { checkDefaultGroup } from "../shared/tokens/claims.ts";
import { decodePem, PROVIDER_ALGORITHMS } from "../shared/tokens/public-keys.ts";
import type { Options } from "./schema.ts";

/** The gateway writes these itself, and a login is unsafe or broken with any others. */
const OWN_PARAMETERS =
  /^(?:client_id|redirect_uri|response_(?:type|mode)|state|nonce|code_challenge(?:_method)?)$/;

/** How bearer tokens are checked, if they are taken at all. */
export function bearerModeOf(options: Options): "key" | "keys" | "introspection" | undefined {
  if (options.public_key !== undefined) return "key";
  if (options.use_jwks) return "keys";
  return options.bearer_only || options.introspection_endpoint !== undefined ? "introspection" : undefined;
}

/** The audiences of which a bearer token must have one. Empty if any will do. */
export function audiencesOf({ audience = [], claim_validator: validator, client_id: id }: Options): string[] {
  return [audience, validator?.audience?.match_with_client_id ? id : []].flat();
}

export function assertionAlgorithmOf(
  options: Options,
  method: Options["token_endpoint_auth_method"],
): string {
  return options.client_jwt_assertion_alg ?? (method === "client_secret_jwt" ? "HS256" : "RS256");
}

export function check(options: Options, build: Build): void {
  checkDefaultGroup(options, build);
  checkSupport(options, build);
  checkClient(options, build);
  for (const name of ["discovery", "introspection_endpoint"] as const) {
    const address = options[name];
    if (address === undefined) continue;
    build.at(name).callsAddress(address);
    if (build.target === "deploy" && address.startsWith("http:"))
      build.at(name).warn("is not https, so anyone on the way could pose as the provider");
  }
  for (const algorithm of [options.token_signing_alg_values_expected ?? []].flat()) {
    if (!PROVIDER_ALGORITHMS.includes(algorithm))
      build.at("token_signing_alg_values_expected").error(`must be among ${PROVIDER_ALGORITHMS.join(", ")}`);
  }
  checkPem(options.public_key, "public", undefined, build.at("public_key"));
  if (bearerModeOf(options) && audiencesOf(options).length === 0) {
    build.warn(
      "checks no audience, so a token for any application of this provider passes",
      "set `audience`, or `claim_validator.audience.match_with_client_id`",
    );
  }
  if (bearerModeOf(options)) build.trustsProvider(options.required_scopes);
  if (!options.bearer_only) checkLogin(options, build);
}

function checkLogin({ session, scope, authorization_params: extra = {} }: Options, build: Build): void {
  if (session.secret === undefined)
    build.error("needs `session.secret` to log browsers in", "or set `bearer_only: true`");
  if (!scope.split(" ").includes("openid"))
    build.at("scope").warn("lacks `openid`, without which no ID token comes, so it is asked for too");
  for (const name of Object.keys(extra).filter((each) => OWN_PARAMETERS.test(each)))
    build.at("authorization_params", name).error("is the gateway's own to set");
}

function checkSupport(options: Options, build: Build): void {
  const refuse = (path: string[], loss: string): void => build.at(...path).error(`is not supported: ${loss}`);
  if (options.par?.enabled) refuse(["par", "enabled"], "login parameters would cross the browser");
  if (options.dpop?.enabled) refuse(["dpop", "enabled"], "tokens would not be bound to a key");
  if (options.session.storage === "redis")
    refuse(["session", "storage"], "the session is in its cookie, so logout would not end a copy of that");
  if (options.ssl_verify === false)
    build.at("ssl_verify").warn("has no effect: certificates are always checked");
  for (const name of ["accept_none_alg", "accept_unsupported_alg"] as const)
    if (options[name]) build.at(name).warn("has no effect: signatures are always checked");
}

function checkClient(options: Options, build: Build): void {
  const used = [
    ...(options.bearer_only ? [] : (["token_endpoint_auth_method"] as const)),
    ...(bearerModeOf(options) === "introspection" ? (["introspection_endpoint_auth_method"] as const) : []),
  ];
  for (const name of used) {
    const method = options[name];
    const algorithm = assertionAlgorithmOf(options, method);
    if (method.endsWith("_jwt") && algorithm.startsWith("HS") !== (method === "client_secret_jwt")) {
      build.at("client_jwt_assertion_alg").error(`does not go with ${method}`);
    } else if (method === "private_key_jwt") {
      const key = options.client_rsa_private_key;
      if (key === undefined) build.at(name).error("needs `client_rsa_private_key`");
      checkPem(key, "private", algorithm, build.at("client_rsa_private_key"));
    } else if (options.client_secret === undefined) {
      if (name !== "token_endpoint_auth_method")
        build.error("needs `client_secret` for introspection", "or set `use_jwks: true`");
      else if (!options.use_pkce)
        build.error("needs `client_secret`", "a public client sets `use_pkce: true`");
    }
  }
}

function checkPem(
  text: string | undefined,
  half: "public" | "private",
  algorithm: string | undefined,
  build: Build,
): void {
  if (text === undefined || isSecretReference(text)) return;
  try {
    decodePem(text, half, algorithm);
  } catch (error) {
    build.error((error as Error).message);
  }
}
