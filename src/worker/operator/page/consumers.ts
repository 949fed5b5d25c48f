// The views of consumers. Loading one costs many object calls, so they do not refresh by themselves.
import type { ConsumerAnswer } from "../answers.ts";
import { call } from "./api.ts";
import { type Child, card, element, small } from "./dom.ts";
import { figure, moment } from "./format.ts";
import { here, link, urlOf } from "./place.ts";
import { table } from "./table.ts";
import { act, dangerButton, type View } from "./view.ts";

// The parts of the management API's answers that are shown.

interface Consumer {
  readonly username: string;
  readonly group_id?: string;
  readonly disabled?: boolean;
}

interface Quota {
  readonly name: string;
  readonly count: number | "unlimited";
  readonly period: string;
  readonly used: number;
  readonly period_end: string;
}

interface Usage extends Consumer {
  readonly quotas: readonly Quota[];
  readonly days: readonly { date: string; name: string; used: number }[];
}

interface Key {
  readonly id: string;
  readonly name?: string;
  readonly hint?: string;
  readonly created_at: string;
  readonly expires_at: string | null;
  readonly last_used_at: string | null;
}

interface Page<Item> {
  readonly items: Item[];
  readonly next?: string | null;
}

const PAGE_SIZE = 20;

/** A key that has just been issued. It is shown once, on the next load of the view. */
let issued: { readonly username: string; readonly key: string } | undefined;

export const consumers: View = {
  title: "Consumers",
  isStill: true,
  async load({ config }) {
    const { cursor } = here();
    const from = cursor ? `&cursor=${encodeURIComponent(cursor)}` : "";
    const page = await call<Page<Consumer> | ConsumerAnswer[]>(
      `consumers?source=stored&limit=${PAGE_SIZE}${from}`,
    );
    // Without a store, the control API answers with the config's.
    const stored = Array.isArray(page) ? undefined : page;
    const configured = stored ? await call<Consumer[]>("consumers") : (page as Consumer[]);
    const rows = await Promise.all(
      (stored?.items ?? []).map(async (each) => ({
        ...each,
        ...(await call<Usage>(`${pathOf(each.username)}/usage`)),
      })),
    );
    const columns = {
      Consumer: ({ username, disabled }: Consumer): Child[] => [
        link(username, { view: "consumer", id: username }),
        disabled ? element("span.red", "disabled") : "",
      ],
      Plan: ({ group_id }: Consumer): Child[] => [group_id ?? "–"],
    };
    const adding = addForm(config.groups);

    return () => {
      const inConfig = card("In the config", table(columns, configured, "None."));
      if (!stored) return [inConfig];
      const name = here().filter?.trim();
      const listed = card(
        "Stored consumers",
        table({ ...columns, Usage: ({ quotas }: Usage) => quotas.map(usageOf) }, rows, "None yet."),
        element(
          "p.bar",
          name ? link(`Open the consumer named ${name}`, { view: "consumer", id: name }) : "",
          stored.next ? link("Next page", { view: "consumers", cursor: stored.next }) : "",
        ),
      );
      return [listed, adding, inConfig];
    };
  },
};

export const consumer: View = {
  title: "Consumer",
  parent: "consumers",
  isStill: true,
  async load() {
    const { id: username = "" } = here();
    const path = pathOf(username);
    const fresh = issued?.username === username && issued.key;
    const usage = await call<Usage>(`${path}/usage`);
    const record = await ifThere(call<Consumer>(path));
    const keys = record && (await call<Page<Key>>(`${path}/keys`));
    issued = undefined;
    const issuing = form("Issue a key", [field("Name of the key", "name")], async ({ name }) => {
      const { key } = await call<{ key: string }>(`${path}/keys`, "POST", { name: name || undefined });
      issued = { username, key };
    });
    const notice = element(
      "p",
      "Copy the new key now. It is not shown again: ",
      element("code", fresh || ""),
    );
    const shownOnce = fresh ? Object.assign(notice, { role: "alert" }) : "";

    return () => [
      card(
        "Usage",
        small(
          `Plan: ${usage.group_id ?? "none"}`,
          record?.disabled && "disabled",
          !record && "not a stored consumer",
        ),
        table(
          {
            Quota: (quota: Quota) => [usageOf(quota)],
            "Starts again": (quota) => [moment(quota.period_end)],
          },
          usage.quotas,
          "Its plan has no quotas.",
        ),
        element("p", link("Its failed requests", { view: "requests", filter: username })),
      ),
      ...(keys ? [card("Keys", keyTable(path, keys.items), shownOnce), issuing] : []),
      card(
        "By day",
        table(
          { Day: (day) => [day.date], Quota: (day) => [day.name], "#Used": (day) => [figure(day.used)] },
          usage.days.toReversed(),
          "Nothing used in this period.",
        ),
      ),
    ];
  },
};

function keyTable(path: string, keys: readonly Key[]): HTMLElement {
  const when = (text: string | null): Child[] => [text ? moment(text) : "never"];
  return table(
    {
      Key: ({ id, name, hint }) => [name ?? id, small(name && id, hint && `ends in ${hint}`)],
      Issued: (key) => when(key.created_at),
      "Last used": (key) => when(key.last_used_at),
      Expires: (key) => when(key.expires_at),
      Action: ({ id, name }) => [
        dangerButton("Revoke", `Revoke the key ${name ?? id}?`, () =>
          call(`${path}/keys/${encodeURIComponent(id)}`, "DELETE"),
        ),
      ],
    },
    keys,
    "It has no keys.",
  );
}

function usageOf({ name, used, count, period }: Quota): HTMLElement {
  const text = `${figure(used)} of ${count === "unlimited" ? count : figure(count)} ${name} this ${period}`;
  if (count === "unlimited") return element("div", text);
  const meter = Object.assign(element("meter"), {
    max: count,
    high: 0.9 * count,
    value: used,
    ariaLabel: name,
  });
  return element(used < count ? "div" : "div.red", meter, ` ${text}`);
}

function addForm(groups: readonly string[]): HTMLElement {
  const options = groups.map((id) => new Option(id, id));
  const plan = Object.assign(element("select", ...options, new Option("none", "")), { name: "group" });
  const fields = [field("Name", "username", true), element("label", "Plan ", plan)];
  return form("Add a consumer", fields, async ({ username = "", group }) => {
    // A browser would resolve these in the URL.
    if (/^\.\.?$/.test(username)) throw new Error("A name cannot be . or ..");
    // PUT would replace its plan and labels.
    if (await ifThere(call(pathOf(username)))) throw new Error("There is a consumer of that name already");
    await call(pathOf(username), "PUT", { group_id: group || undefined });
    location.hash = urlOf({ view: "consumer", id: username });
  });
}

function field(label: string, name: string, required = false): HTMLElement {
  return element(
    "label",
    `${label} `,
    Object.assign(element("input"), { name, required, autocomplete: "off" }),
  );
}

function form(
  title: string,
  fields: HTMLElement[],
  send: (values: Partial<Record<string, string>>) => Promise<void>,
): HTMLElement {
  const made = element("form", ...fields, element("button", title)) as HTMLFormElement;
  let isSending = false;
  made.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isSending) return;
    isSending = true;
    await act(async () => {
      await send(Object.fromEntries(new FormData(made)) as Record<string, string>);
      made.reset();
    });
    isSending = false;
  });
  return card(title, made);
}

function pathOf(username: string): string {
  return `consumers/${encodeURIComponent(username)}`;
}

function ifThere<Answer>(asking: Promise<Answer>): Promise<Answer | undefined> {
  return asking.catch((error: Error) => (error.cause === 404 ? undefined : Promise.reject(error)));
}
