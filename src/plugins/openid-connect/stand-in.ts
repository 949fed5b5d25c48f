import type { StandIn } from "../../sdk/index.ts";
import { sendIn } from "../shared/credential-places.ts";
import { listOf } from "../shared/tokens/claims.ts";
import { usualClaims } from "../shared/tokens/stand-in.ts";
import { audiencesOf, bearerModeOf } from "./check.ts";
import { Cookies } from "./cookies.ts";
import type { Options } from "./schema.ts";
import { piecesOf, type Session } from "./sessions.ts";

const TOKEN_MS = 3_600_000;

const baseOf = ({ discovery }: Options): string => discovery.split("/.well-known/")[0] as string;
const issuerOf = (options: Options): string =>
  options.claim_validator?.issuer?.valid_issuers?.[0] ?? baseOf(options);

export default {
  settings: (settings, provider) => {
    const { options } = settings;
    const key = options.public_key && provider.publicKey();
    return {
      ...settings,
      options: { ...options, public_key: key, token_signing_alg_values_expected: undefined },
    };
  },

  /** A route that takes no bearer tokens gets the session of a user who has just logged in. */
  async sendToken(request, claims, { options }, { provider }) {
    const audience = audiencesOf(options)[0] ?? options.client_id;
    const usual = usualClaims(options, options.claim_validator?.audience?.claim ?? "aud", audience);
    const token = await provider.sign({ iss: issuerOf(options), ...usual, ...claims });
    if (bearerModeOf(options)) return request.headers.set("authorization", `Bearer ${token}`);

    const { now } = request;
    const sealed = await new Cookies(options).sealFor<Session>("session").encrypt({
      id: "test",
      startedAt: now,
      loggedInAt: now,
      savedAt: now,
      expiresAt: now + TOKEN_MS,
      accessToken: token,
      idToken: token,
      scope: listOf(claims.scope ?? options.scope).join(" "),
      user: { sub: "tester", ...claims },
    });
    for (const [suffix, piece] of piecesOf(sealed))
      sendIn(request, { header: false, query: false, cookie: options.session.cookie_name + suffix }, piece);
  },

  async answer(call, { options }, provider) {
    const base = baseOf(options);
    if (!URL.canParse(base)) return undefined;
    const server = {
      issuer: issuerOf(options),
      authorization_endpoint: `${base}/authorize`,
      end_session_endpoint: `${base}/logout`,
      revocation_endpoint: `${base}/revoke`,
      jwks_uri: `${base}/keys`,
      introspection_endpoint: options.introspection_endpoint ?? `${base}/introspect`,
    };
    const isFor = (address: string): boolean => URL.canParse(address) && new URL(address).href === call.url;
    if (isFor(options.discovery)) return Response.json(server);
    if (isFor(server.jwks_uri)) return Response.json(provider.keySet());
    if (isFor(server.revocation_endpoint)) return new Response(null);
    if (!isFor(server.introspection_endpoint)) return undefined;
    const claims = await provider.verify(new URLSearchParams(await call.text()).get("token") ?? "");
    return Response.json({ active: claims !== undefined, ...claims });
  },
} satisfies StandIn<{ readonly options: Options }>;
