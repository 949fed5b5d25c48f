// Locally `fetch` throws when a server is dead. On Cloudflare it returns a status from 520 up.

export const TIMEOUT_STATUSES: ReadonlySet<number> = new Set([522, 524]);
const UNREACHABLE_STATUSES = new Set([520, 521, 523, 525, 526, 530]);

/** Whether a status is one with which Cloudflare reports that the server gave no answer. */
export function isOutageStatus(status: number): boolean {
  return TIMEOUT_STATUSES.has(status) || UNREACHABLE_STATUSES.has(status);
}
