// A Worker that stands before workerd's own D1, and applies a database's migrations ahead of any query.

export interface Migration {
  readonly name: string;
  readonly sql: string;
}

export interface Database {
  readonly id: string;
  readonly migrations: readonly Migration[];
}

type Statement = { readonly sql: string; readonly params?: readonly string[] };
type Results = { readonly results: readonly { readonly name: string }[] }[];

export default {
  async fetch(request, { STORE, MIGRATIONS }): Promise<Response> {
    try {
      await migrate(STORE, MIGRATIONS);
    } catch (error) {
      return Response.json({ success: false, error: (error as Error).message });
    }
    return STORE.fetch(request);
  },
} satisfies ExportedHandler<{ STORE: Fetcher; MIGRATIONS: readonly Migration[] }>;

/** The database is asked every time, since a test may have emptied it. */
async function migrate(store: Fetcher, migrations: readonly Migration[]): Promise<void> {
  if (migrations.length === 0) return;
  const applied = await appliedTo(store);
  for (const { name, sql } of migrations.filter((each) => !applied.includes(each.name))) {
    try {
      await transact(store, [
        { sql: "INSERT INTO d1_migrations (name) VALUES (?)", params: [name] },
        { sql },
      ]);
    } catch (error) {
      // Another request may have been quicker.
      if (!(await appliedTo(store)).includes(name))
        throw new Error(`the migration ${name} failed: ${(error as Error).message}`);
    }
  }
}

async function appliedTo(store: Fetcher): Promise<string[]> {
  const [, rows] = await transact(store, [
    { sql: "CREATE TABLE IF NOT EXISTS d1_migrations (name TEXT PRIMARY KEY)" },
    { sql: "SELECT name FROM d1_migrations" },
  ]);
  return rows?.results.map(({ name }) => name) ?? [];
}

async function transact(store: Fetcher, statements: readonly Statement[]): Promise<Results> {
  const response = await store.fetch("http://d1/query", { method: "POST", body: JSON.stringify(statements) });
  const answer = await response.json<Results | { error: string }>();
  if ("error" in answer) throw new Error(answer.error);
  return answer;
}
