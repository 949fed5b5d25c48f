/** The placeholder for a value from Vault: its own reference, in brackets so that it is not resolved. */
export function vaultStandIn(reference: string): string {
  return `(${reference})`;
}
