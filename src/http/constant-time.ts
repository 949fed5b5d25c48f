/** Compares in a time that depends only on the length of `sent`. An empty secret matches nothing. */
export function isSameSecret(sent: string, secret: string): boolean {
  let difference = sent.length ^ secret.length;
  for (let index = 0; index < sent.length; index++) {
    difference |= sent.charCodeAt(index) ^ secret.charCodeAt(index % secret.length);
  }
  return difference === 0 && secret !== "";
}
