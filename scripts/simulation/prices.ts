/**
 * The price of Durable Object calls and written rows on Cloudflare's paid plan, ignoring the included
 * allowances.
 */
export function dollarsFor(calls: number, rows: number): number {
  return (0.15 * calls + rows) / 1e6;
}
