export function devVarsExample(secretNames: readonly string[]): string {
  const lines = secretNames.map((name) => `${name}=\n`);
  return `# Secrets for local runs. Copy this file to .dev.vars, which stays out of git.
# For a deployment: npx wrangler secret put NAME --env ENVIRONMENT
${lines.join("")}
# Once it is set, the metrics and the console ask for it.
# GATEHOUSE_ADMIN_TOKEN=
`;
}

/** Undefined if the format, which has no escapes, cannot hold the value. */
export function devVarsLine(name: string, value: string): string | undefined {
  const quote = ["'", "`"].find((each) => !value.includes(each));
  return quote && !/[\r\0]/.test(value) ? `${name}=${quote}${value}${quote}\n` : undefined;
}
