import { send } from "../../support/http.ts";

export const TOKENS = { GATEHOUSE_MANAGE_TOKEN: "manage-token", GATEHOUSE_ADMIN_TOKEN: "admin-token" };

/** Calls the management API on a port, as `api("PUT /consumers/ada", {})`. */
export function apiOf(port, token = TOKENS.GATEHOUSE_MANAGE_TOKEN) {
  const api = (route, json, more) => {
    const [method, path] = route.split(" ");
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    return send(port, `/_gatehouse/v1${path}`, { method, headers, json, ...more });
  };
  /** Adds a consumer, and gives its new key. */
  api.signUp = async (name, fields = {}, ofKey = {}) => {
    const path = `/consumers/${encodeURIComponent(name)}`;
    const added = await api(`PUT ${path}`, fields);
    if (added.status >= 300) throw new Error(added.text);
    return (await api(`POST ${path}/keys`, ofKey)).json;
  };
  /** Every item of every page. */
  api.all = async (path) => {
    const items = [];
    for (let cursor = ""; cursor !== null; ) {
      const { json } = await api(`GET ${path}${cursor ? `&cursor=${cursor}` : ""}`);
      items.push(...json.items);
      cursor = json.next;
    }
    return items;
  };
  return api;
}

export const monthly = (count) => ({ count, period: "month" });

export function shopOf(upstream, more = {}) {
  const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins: { "key-auth": {}, ...plugins } });
  return {
    consumer_store: {},
    consumer_groups: [
      { id: "free", quotas: { requests: monthly(3), pages: { count: 100, period: "day" } } },
      { id: "large", quotas: { requests: monthly("unlimited") } },
      { id: "slow", plugins: { "limit-count": { count: 1, time_window: 600, key: "consumer_name" } } },
    ],
    consumers: [
      { username: "fixed", group_id: "large", plugins: { "key-auth": { key: "fixed-key" } } },
      { username: "guest" },
    ],
    routes: [
      route("/open"),
      route("/guest", { "key-auth": { anonymous_consumer: "guest" } }),
      route("/items", { quota: {} }),
      route("/scan", { quota: { charge: { requests: 1, pages: { reserve: 60, header: "X-Pages" } } } }),
      { uri: "/usage", plugins: { "key-auth": {}, "public-api": { uri: "/quota/usage" } } },
    ],
    ...more,
  };
}

export function tally(responses) {
  const groups = Map.groupBy(responses, (response) => response.status);
  return Object.fromEntries(Array.from(groups, ([status, group]) => [status, group.length]));
}
