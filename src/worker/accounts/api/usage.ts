// The operations on usage. They cover whoever has been charged: stored, in the config, or a provider's user.
import type { Plan } from "../../../model/accounts.ts";
import type { GatewayAccounts } from "../accounts.ts";
import type { Bill } from "../ledger/object.ts";
import { asConsumer } from "../store/records.ts";
import {
  type ApiCall,
  cursorOf,
  namesAfter,
  noContent,
  noSuch,
  PAGE_SIZE,
  type Page,
  positionOf,
  recordsOf,
} from "./call.ts";
import { asCsv, CSV_HEADER } from "./csv.ts";

const PAGE_DEADLINE_MS = 30_000;

export async function getUsage({ accounts, username, query }: ApiCall): Promise<Response> {
  const [plan] = await plansOf(accounts, [username]);
  return Response.json(
    (await accounts.objects.ledger(username).usage(plan, query.period)) ?? noSuch("consumer"),
  );
}

export async function resetUsage({ accounts, username }: ApiCall): Promise<Response> {
  const exists =
    (await accounts.objects.ledger(username).reset()) || (await plansOf(accounts, [username]))[0];
  return exists ? noContent() : noSuch("consumer");
}

export async function listUsage({ accounts, query }: ApiCall): Promise<Response> {
  const page = await billsOf(accounts, query);
  if (query.format !== "csv") return Response.json(page);

  const headers = new Headers({ "content-type": "text/csv; charset=utf-8" });
  const text = CSV_HEADER + asCsv(page.items);
  // A CSV file cannot show that it is only one page, so all pages are sent unless the client set a limit.
  if (query.limit === undefined && page.next)
    return new Response(withLaterPages(text, page.next, accounts, query), { headers });
  if (page.next) {
    const next = Object.entries({ ...query, cursor: page.next }).map(([key, value]) => `${key}=${value}`);
    headers.set("link", `<?${next.join("&")}>; rel="next"`);
  }
  return new Response(text, { headers });
}

/** A page is read when the client has taken the last. A failure breaks the response off. */
function withLaterPages(
  first: string,
  cursor: string,
  accounts: GatewayAccounts,
  query: ApiCall["query"],
): ReadableStream<Uint8Array> {
  const encoder = new TextEncoder();
  let next: string | null = cursor;
  return new ReadableStream({
    start: (controller) => controller.enqueue(encoder.encode(first)),
    async pull(controller) {
      let text = "";
      while (next && text === "") {
        const page = await accounts.objects.within(
          PAGE_DEADLINE_MS,
          billsOf(accounts, { ...query, cursor: next }),
        );
        next = page.next;
        text = asCsv(page.items);
      }
      if (text !== "") controller.enqueue(encoder.encode(text));
      if (!next) controller.close();
    },
  });
}

async function billsOf(accounts: GatewayAccounts, query: ApiCall["query"]): Promise<Page<Bill>> {
  const { objects } = accounts;
  const [after = ""] = positionOf(query.cursor);
  const { names, last } = await namesAfter(objects, "ledgers", after, query.limit ?? PAGE_SIZE);
  const plans = await plansOf(accounts, names);
  const bills = await Promise.all(
    names.map((name, index) => objects.ledger(name).bill(plans[index], query.period)),
  );
  return {
    items: bills.flatMap((bill) => (bill?.quotas.length ? bill : [])),
    next: last === undefined ? null : cursorOf([last]),
  };
}

/** Undefined for a consumer that is neither in the config nor stored. */
async function plansOf(accounts: GatewayAccounts, names: readonly string[]): Promise<(Plan | undefined)[]> {
  const others = accounts.keys ? names.filter((name) => !accounts.configured(name)) : [];
  const records = await recordsOf(accounts.objects, others);
  return names.map((name) => {
    const record = records.get(name);
    const consumer = record ? asConsumer(record) : accounts.configured(name);
    return consumer && accounts.planOf(consumer);
  });
}
