/** One request that was refused or went wrong. It is part of the stored format. */
export interface FailedRequest {
  readonly time: number;
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly status: number;
  readonly route: string;
  readonly consumer?: string;
  /** The plugin that refused, or `router`, `validation`, `gateway`, `upstream` or `client`. */
  readonly by: string;
  readonly code: string;
  readonly reason?: string;
  readonly node?: string;
}

/** Requests that tell an operator the same. A flood of one kind must not push out the others. */
export function kindOf({
  route,
  status,
  consumer,
}: Pick<FailedRequest, "route" | "status" | "consumer">): string {
  return `${status} ${route} ${consumer}`;
}

/** Takes the newest of every kind, then the second newest of every kind, and so on. */
export function fairShare(requests: readonly FailedRequest[], most: number): FailedRequest[] {
  const seen = new Map<string, number>();
  return requests
    .toSorted((a, b) => b.time - a.time)
    .map((request) => {
      const rank = seen.get(kindOf(request)) ?? 0;
      seen.set(kindOf(request), rank + 1);
      return { request, rank };
    })
    .sort((a, b) => a.rank - b.rank)
    .slice(0, most)
    .map(({ request }) => request);
}
