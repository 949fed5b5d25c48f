/** What only Vault could give stands for itself, in a form that is no reference. */
export function vaultStandIn(reference: string): string {
  return `(${reference})`;
}
