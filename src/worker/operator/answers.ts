// The JSON of the control API. The console's page shares these types, so this file needs nothing of the Worker.
import type { FailedRequest } from "../telemetry/metrics/failed-requests.ts";

export type { FailedRequest };

export interface ConfigAnswer {
  readonly hash: string;
  readonly environment: string | null;
  readonly target: string;
  readonly endpoints: Readonly<Record<string, string | false>>;
  /** The ids of the consumer groups. */
  readonly groups: readonly string[];
}

export interface PluginAnswer {
  readonly name: string;
  readonly priority: number;
  /** Where it is configured, such as `route:orders` or `service:shop`. */
  readonly from: string;
  readonly report_only: boolean;
  /** Whether `_meta.filter` limits it to some requests. */
  readonly conditional: boolean;
}

export interface NodeAnswer {
  readonly scheme: string;
  readonly host: string;
  readonly port: number;
  readonly weight: number;
  /** Tier 0 is tried first. */
  readonly tier: number;
  /** As the isolate that answers sees it. Absent without `checks`. */
  readonly healthy?: boolean;
}

export interface UpstreamAnswer {
  readonly id?: string;
  readonly service?: string;
  readonly type: "roundrobin" | "chash" | "least_conn" | "ewma";
  readonly retries: number;
  readonly nodes: readonly NodeAnswer[];
}

export interface RouteAnswer {
  readonly id: string;
  /** The route's name in the activity. Unlike an id, it is unique to one operation of one mount. */
  readonly label: string;
  readonly operation?: string;
  readonly name?: string;
  readonly service_id?: string;
  readonly methods?: readonly string[];
  readonly hosts?: readonly string[];
  readonly paths: readonly string[];
  /** Whether `vars` or `remote_addrs` limit it to some requests. */
  readonly conditional: boolean;
  /** The global rules and then the route's own, each in the order in which they run. */
  readonly plugins: readonly PluginAnswer[];
  readonly validation?: { readonly type: string; readonly mode: "strict" | "permissive" };
  readonly upstream?: UpstreamAnswer;
}

export interface ConsumerAnswer {
  readonly username: string;
  readonly group_id?: string;
  readonly credentials: readonly { plugin: string; id?: string }[];
  readonly plugins: readonly PluginAnswer[];
}

/** The milliseconds between which a duration is known to lie. Null if there is no upper bound. */
export type Duration = readonly [from: number, to: number | null];

export interface Traffic {
  readonly requests: number;
  readonly client_errors: number;
  readonly server_errors: number;
  readonly median: Duration;
  readonly p95: Duration;
  readonly slowest: number;
}

export interface ProblemAnswer {
  readonly route: string;
  /** 0 for what a report-only plugin would have refused. */
  readonly status: number;
  readonly by: string;
  readonly code: string;
  readonly count: number;
  readonly last_seen: number;
}

export interface NodeActivity {
  readonly node: string;
  /** Its id, or empty. */
  readonly upstream?: string;
  readonly calls: number;
  /** Those with no answer, or a 5xx. */
  readonly failed: number;
  readonly last_failed: number;
  /** When some isolate last had it out of rotation. */
  readonly last_down?: number;
}

export interface FailureAnswer {
  readonly route: string;
  readonly in: string;
  readonly location: string;
  readonly keyword: string;
  readonly field: string;
  readonly count: number;
  readonly last_seen: number;
}

export interface ActivityAnswer {
  /** Milliseconds since 1970, like every time here. */
  readonly now: number;
  readonly slot_ms: number;
  /** The sum of the slots. */
  readonly recent: Traffic;
  readonly slots: readonly (Traffic & { readonly start: number })[];
  readonly routes: (Traffic & { readonly route: string })[];
  readonly nodes: NodeActivity[];
  readonly problems: ProblemAnswer[];
  /** The validation failures since they were last cleared. */
  readonly failures: FailureAnswer[];
  readonly requests: readonly FailedRequest[];
}
