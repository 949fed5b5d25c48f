// What `gatehouse test` asks of a plugin, so that the command need not know any plugin by name. All of it
// runs in Node.

type Maybe<Value> = Value | Promise<Value>;

export type Claims = Readonly<Record<string, unknown>>;

/** A test's request before it is sent. */
export interface DraftRequest {
  readonly method: string;
  /** The path and the query, as they will be sent. */
  target: string;
  /** Each character of a value stands for one byte. */
  readonly headers: Headers;
  readonly body: Uint8Array;
  /** The time on the gateway's clock, in milliseconds. */
  readonly now: number;
}

/** An identity provider that exists for one run, with one RSA key. */
export interface StandInProvider {
  /** Its JSON Web Key Set. */
  keySet(): { keys: object[] };
  /** The same key as PEM. */
  publicKey(): string;
  /** A JWT with these claims, less those that are null, and with `iat` and `exp` unless they are given. */
  sign(claims: Claims, algorithm?: string): Promise<string>;
  /** The claims of a token that it has signed and that has not expired. */
  verify(token: string): Promise<Claims | undefined>;
}

/**
 * The default export of the module that a plugin's `standIn` names. `settings` are what `create` gets. A method
 * that sends returns false if it has nothing to send with these settings.
 *
 * @example
 * export default {
 *   withSecret: (credential, secret) => ({ ...credential, pin: secret }),
 *   sendCredential: (request, { pin }) => request.headers.set("x-pin", pin),
 * } satisfies StandIn<Options, { pin: string }>;
 */
export interface StandIn<Settings = unknown, CredentialOptions = unknown> {
  /** Settings to test with, in place of some that need what a test cannot have. Secrets are still references. */
  settings?(settings: Settings, provider: StandInProvider): Settings;
  /** Like `settings`, for the plugin's `plugin_metadata`. */
  metadata?(metadata: Record<string, unknown>): Record<string, unknown>;
  /** A consumer's credential with this secret in place of the real one, which a test may not have. */
  withSecret?(credential: CredentialOptions, secret: string): CredentialOptions;
  /** Sends a credential of the consumer that a test names. */
  sendCredential?(request: DraftRequest, credential: CredentialOptions, settings: Settings): Maybe<unknown>;
  /** Sends a key of a consumer that is in the consumer store. */
  sendStoredKey?(request: DraftRequest, key: string, settings: Settings): Maybe<unknown>;
  /** Sends a test's claims, signed by the provider or with the credential of the test's consumer. */
  sendToken?(
    request: DraftRequest,
    claims: Claims,
    settings: Settings,
    signers: { readonly provider: StandInProvider; readonly credential: CredentialOptions | undefined },
  ): Maybe<unknown>;
  /** Answers an outside call of the plugin's, such as one for a provider's keys, or leaves it to others. */
  answer?(call: Request, settings: Settings, provider: StandInProvider): Maybe<Response | undefined>;
}
