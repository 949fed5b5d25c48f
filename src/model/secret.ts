const ENV_REFERENCE = /^\$(?:ENV|env):\/\/([^/]+)(?:\/(.+))?$/;

/** Whether a string of the config stands for a secret that is read at run time. */
export function isSecretReference(value: unknown): value is `$${string}` {
  return typeof value === "string" && /^\$(?:ENV|env|secret):\/\//.test(value);
}

export function parseEnvReference(reference: string): { name: string; field?: string } | undefined {
  const [, name, field] = ENV_REFERENCE.exec(reference) ?? [];
  return name === undefined ? undefined : { name, field };
}
