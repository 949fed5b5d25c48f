import { flatString } from "../http/flat-string.ts";
import { GatewayError } from "../http/gateway-error.ts";
import { encodePath } from "../http/percent.ts";
import { withoutParameter } from "../http/query.ts";
import {
  decodedSegments,
  hasDotSegment,
  hostOf,
  portOf,
  type RequestTarget,
  withoutPrefix,
} from "../http/target.ts";
import type { UpstreamRef } from "../model/around.ts";
import type { Fault } from "../model/contract.ts";
import type { Consumer, Env, RenderOptions, UpstreamNode, WorkerContext } from "../model/exchange.ts";
import type { Condition, Template, Variable } from "../model/expression.ts";
import type {
  BodyFields,
  Choice,
  CompiledConsumer,
  GatewayModel,
  Policy,
  Route,
  Upstream,
} from "../model/gateway.ts";
import type { Validator } from "../model/schema.ts";
import { isTemplate } from "../routing/candidates.ts";
import { capture } from "../routing/captures.ts";
import type { Extensions } from "./extensions.ts";
import type { Outcome } from "./outcome.ts";
import type { Pipeline } from "./pipeline.ts";
import type { PluginRun } from "./plugins/run.ts";
import { RequestBody, tooLarge } from "./request/body.ts";
import { SLIGHT_BYTES, SMALL_BYTES } from "./request/body-budget.ts";
import { clientAddressOf } from "./request/client-address.ts";
import { type MadeHeaders, RequestHeaders } from "./request/headers.ts";
import { targetOf } from "./request/target.ts";
import type { Completion } from "./response/completion.ts";
import { fetchFrom } from "./upstream/fetch.ts";
import { forward } from "./upstream/forward.ts";
import { sealHeaders } from "./upstream/proxy.ts";
import type { VariableSource } from "./variables.ts";

const NOBODY: readonly string[] = [];

/** What a request says before its body. */
export interface RequestHead {
  readonly url: string;
  readonly method: string;
  readonly headers: Headers | MadeHeaders;
}

/** The state of one request. Plugins see it as an `Exchange`, which is where its members are explained. */
export class RequestExchange implements VariableSource {
  readonly model: GatewayModel;
  /** The request on the wire. Its `cf` and `signal` also hold for a request that came inside it. */
  readonly carrier: Request;
  readonly env: Env;
  readonly context: WorkerContext;
  readonly target: RequestTarget;
  readonly method: string;
  readonly host: string;
  readonly port: string;
  readonly outcome: Outcome = { startedAt: Date.now(), attempts: [] };
  body: RequestBody;
  /** What an `around` handler has chosen in place of the route's. */
  chosenUpstream: UpstreamRef | undefined;
  readonly checkedBy: Pick<Validator, "names">[] = [];
  query: string;
  upstreamQuery: string;
  upstreamMethod: string;
  isPrivate = false;
  otherIdentities = NOBODY;
  bodyCheckedAs: "json" | "form" | "multipart" | undefined;
  route: Route | undefined;
  entry: Choice | undefined;
  consumer: CompiledConsumer | undefined;
  status: number | undefined;
  bodyFields: BodyFields | undefined;
  responseHeaders: [name: string, value: string][] | undefined;
  completion: Completion | undefined;
  plugins: PluginRun | undefined;
  /** Set while a report-only plugin runs, which must leave nothing behind that refuses later. */
  onlyReports: true | undefined;
  /** The client's address as it was before a plugin replaced it. */
  peerAddress: string | undefined;
  /** The response that the gateway has made for this request alone, and may therefore change in place. */
  ownResponse: Response | undefined;
  /** Set when the request comes from a plugin of this gateway: the exchange that the plugin is handling. */
  readonly caller: RequestExchange | undefined;
  /** Set when the request came inside another, whose reply will hold this one's response. */
  readonly outer: RequestExchange | undefined;

  protected knownAddress: string | undefined;
  protected knownId: string | undefined;
  readonly #pipeline: Pipeline;
  readonly #headers: RequestHeaders;
  #upstreamPath: string | undefined;
  #params: ReadonlyMap<string, string> | undefined;
  #state: Map<string | symbol, unknown> | undefined;
  #reservedBytes = 0;

  constructor(pipeline: Pipeline, carrier: Request, context: WorkerContext, head: RequestHead = carrier) {
    const { model, env } = pipeline;
    this.#pipeline = pipeline;
    this.model = model;
    this.carrier = carrier;
    this.env = env;
    this.context = context;
    this.#headers = new RequestHeaders(head.headers, (outgoing) => this.#prepare(outgoing));
    this.target = targetOf(head.url, carrier, this.#headers, model.platform);
    this.host = hostOf(this.target.authority);
    this.port = portOf(this.target);
    this.method = this.upstreamMethod = head.method;
    this.query = this.upstreamQuery = this.target.rawQuery;
    this.body = new RequestBody(
      carrier,
      this.#headers.sent("content-length") ?? (head === carrier ? null : "0"),
      model.platform,
    );
  }

  #prepare(headers: Headers): void {
    headers.set("x-forwarded-proto", this.scheme);
    headers.set("x-forwarded-host", this.target.authority);
    headers.set("x-forwarded-port", this.port);
    if (this.model.platform.target !== "serve") {
      // Cloudflare replaces the client's Accept-Encoding with its own before the Worker sees it.
      const accepted = this.carrier.cf?.clientAcceptEncoding;
      headers.set("accept-encoding", typeof accepted === "string" && accepted ? accepted : "identity");
    }
  }

  get request(): Request {
    return this.carrier;
  }

  get scheme(): string {
    return this.target.scheme;
  }

  get path(): string {
    const spelling = this.entry?.spelling;
    return spelling ? `/${spelling.segments.join("/")}` : this.target.path;
  }

  get routedPath(): string {
    return this.entry?.spelling?.rawPath ?? this.target.rawPath;
  }

  get isPathRewritten(): boolean {
    return this.#upstreamPath !== undefined;
  }

  get rawPath(): string {
    return this.target.rawPath;
  }

  get rawQuery(): string {
    return this.target.rawQuery;
  }

  get headers(): Headers {
    return this.#headers.outgoing;
  }

  get sentHeaders(): ReadonlyMap<string, string> {
    return this.#headers.allSent;
  }

  get policy(): Policy {
    return this.model.policies[this.route?.policy ?? 0] as Policy;
  }

  get upstream(): Upstream | undefined {
    return this.model.upstreams[this.chosenUpstream?.index ?? this.route?.upstream ?? -1];
  }

  get maxBodyBytes(): number {
    return this.policy.maxBodyBytes;
  }

  get params(): ReadonlyMap<string, string> {
    const { entry } = this;
    if (!entry?.segments) return new Map();
    this.#params ??= capture(
      entry.segments,
      entry.spelling?.segments ??
        (isTemplate(entry) ? decodedSegments(this.rawPath) : this.path.slice(1).split("/")),
    );
    return this.#params;
  }

  get state(): Map<string | symbol, unknown> {
    this.#state ??= new Map();
    return this.#state;
  }

  get clientAddress(): string {
    this.knownAddress ??= clientAddressOf(this.carrier, this.model.platform);
    return this.knownAddress;
  }

  set clientAddress(address: string) {
    this.peerAddress ??= this.clientAddress;
    this.knownAddress = address;
  }

  get requestId(): string {
    this.knownId ??= this.#headers.current("x-request-id") || crypto.randomUUID();
    return this.knownId;
  }

  get upstreamTarget(): string {
    const path = this.#upstreamPath ?? withoutPrefix(this.rawPath, this.route?.stripPrefix);
    return this.upstreamQuery === "" ? path : `${path}?${this.upstreamQuery}`;
  }

  /** Makes a table entry's route this request's. */
  enter(entry: Choice | undefined): void {
    this.entry = entry;
    this.route = entry && (entry.combined ?? this.model.routes[entry.route]);
    this.#params = undefined;
  }

  /** Keeps the upstream from taking the request for another than the one that was routed, or from another caller. */
  dropOverrides(): void {
    const { fixesMethod, fixesPath, trustedHeaders } = this.route ?? {};
    if (trustedHeaders) for (const name of trustedHeaders) this.setTrustedHeader(name, null);
    if (fixesPath) this.#headers.dropOverrides("path");
    if (!fixesMethod) return;
    this.#headers.dropOverrides("method");
    if (this.method !== "GET" && this.query !== "") this.removeQueryParameter("_method");
  }

  /** Writes the headers that no plugin may change, last of all. */
  seal(): void {
    sealHeaders(this);
  }

  dropOtherSpellings(names: readonly string[]): void {
    this.#headers.dropOtherSpellings(names);
  }

  header(name: string): string | null {
    return this.#headers.inAnySpelling(name);
  }

  sentHeader(name: string): string | null {
    return this.#headers.sent(name.toLowerCase());
  }

  setTrustedHeader(name: string, value: string | null): void {
    this.#headers.setTrusted(name, value);
  }

  rewrite(path: string, query: string = this.query): void {
    // Whatever a plugin passes, the path cannot run into the upstream's host or query.
    const rooted = `/${path.replace(/^\/+/, "").replace(/[^!-~]+|[?#\\]/g, encodePath)}`;
    if (hasDotSegment(rooted))
      throw new GatewayError(400, "The rewritten path has a dot segment", { code: "bad_path" });
    this.#upstreamPath = rooted;
    this.upstreamQuery = query.replaceAll("#", "%23");
  }

  removeQueryParameter(name: string): void {
    this.query = withoutParameter(this.query, name);
    this.upstreamQuery = withoutParameter(this.upstreamQuery, name);
  }

  authenticate(consumer: Consumer, credentialId?: string): void {
    this.#extensions.authenticate(this, consumer, credentialId);
  }

  hasBody(): boolean | Promise<boolean> {
    return this.body.hasBytes();
  }

  async readBody(limit: number = this.maxBodyBytes): Promise<Uint8Array> {
    const bytes = await this.body.read(limit);
    if (!bytes) throw tooLarge(limit);
    return bytes;
  }

  limitBody(limit: number): Promise<void> {
    return this.body.limit(limit, !this.onlyReports);
  }

  reserveMemory(bytes: number): void {
    const before = this.#reservedBytes;
    this.#reservedBytes += bytes;
    if (this.#reservedBytes > SLIGHT_BYTES) this.body.claim.grow(bytes);
    // A large answer stays in memory for as long as its client takes to read it.
    if (before <= SMALL_BYTES && this.#reservedBytes > SMALL_BYTES) {
      const claim = this.body.keepClaim();
      this.onEnd(() => claim.release());
    }
  }

  async loadBodyFields(): Promise<void> {
    const { bodyFields } = this.model;
    this.bodyFields ??= await bodyFields?.read(this, bodyFields.variables);
  }

  variable(variable: Variable): unknown {
    return this.#extensions.readVariable(this, variable);
  }

  render(template: Template, options?: RenderOptions): string {
    return this.#extensions.renderTemplate(this, template, options);
  }

  holds(condition: Condition): boolean {
    return this.#extensions.holds(this, condition);
  }

  forward(send: (node: UpstreamNode, expired: Promise<void>) => Promise<Response>): Promise<Response> {
    return forward(this, (node, attempt) => send(node, attempt.expired));
  }

  fetchFrom(node: UpstreamNode, path: string, init: RequestInit): Promise<Response> {
    return fetchFrom(this, node, path, init);
  }

  reportFaults(faults: readonly Fault[]): void {
    if (faults.length > 0) this.outcome.pluginFaults = [...(this.outcome.pluginFaults ?? []), ...faults];
  }

  annotate(name: string, value: string | number): void {
    this.outcome.annotations ??= {};
    this.outcome.annotations[name] = flatString(value);
  }

  setResponseHeader(name: string, value: string): void {
    this.responseHeaders ??= [];
    this.responseHeaders.push([name, value]);
  }

  onEnd(callback: () => void | Promise<void>): void {
    const completion = this.watch();
    completion.needsLastByte = true;
    completion.add(callback);
  }

  /** Puts the record off until the last byte, or until the client has gone. */
  watch(): Completion {
    if (!this.completion) {
      this.completion = new this.#extensions.Completion(this);
      this.completion.add(() => this.#pipeline.end(this));
    }
    return this.completion;
  }

  /** The compiler bundles them for any config that can come here. */
  get #extensions(): Extensions {
    return this.#pipeline.extensions as Extensions;
  }
}
