/** For Durable Object calls and rows written, on Cloudflare's paid plan and before its allowances. */
export function dollarsFor(calls: number, rows: number): number {
  return (0.15 * calls + rows) / 1e6;
}
