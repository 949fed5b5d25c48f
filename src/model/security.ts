// What an OpenAPI operation's `security` asks of a caller.

/** The scopes that each scheme must grant, by the scheme's name. All of them must pass. */
export type Alternative = Readonly<Record<string, readonly string[]>>;

/** Any one alternative admits. One with no schemes admits a caller who has no credential. */
export type Requirement = readonly Alternative[];

/** Where a scheme has its credential. */
export interface CredentialPlace {
  readonly header?: string;
  /** The word before it in the header, such as `Bearer`. */
  readonly prefix?: string;
  readonly query?: string;
  readonly cookie?: string;
}

/** The plugin that enforces it. No plugin of a config can have this name. */
export const SECURITY_PLUGIN = "openapi.security";
