// Export to JSON Lines, and import from them. Neither holds more than a page in memory.
import { createReadStream, createWriteStream, renameSync, rmSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { MAX_IMPORT_BYTES, MAX_IMPORT_ITEMS } from "../../compiler/accounts/api-schemas.ts";
import type { ImportResult, Item } from "../../worker/accounts/api/transfer.ts";
import { InputError } from "../input-error.ts";
import { printable } from "../words.ts";
import { ApiError, type ManagementClient } from "./client.ts";
import { type JsonLine, jsonLines } from "./json-lines.ts";
import { ProgressBar } from "./progress-bar.ts";

/** Leaves room for the JSON that wraps the lines of a batch. */
const BATCH_BYTES = MAX_IMPORT_BYTES - 2 * MAX_IMPORT_ITEMS;

/** Without a file, to standard output. A file appears only once it is whole. */
export async function exportTo(
  client: ManagementClient,
  file: string | undefined,
): Promise<{ consumers: number; ledgers: number }> {
  const counts = { consumers: 0, ledgers: 0 };
  const bar = new ProgressBar("Exporting");

  async function* lines(): AsyncGenerator<string> {
    let total = 0;
    for await (const page of client.pages<Item>("/export", { limit: 200 })) {
      total = page.total ?? total;
      counts.consumers += page.items.filter((item) => "consumer" in item).length;
      counts.ledgers += new Set(page.items.flatMap((item) => ("usage" in item ? item.username : []))).size;
      const done = counts.consumers + counts.ledgers;
      bar.update(done / total, `${done} of ${total}`);
      yield page.items.map((item) => `${JSON.stringify(item)}\n`).join("");
    }
  }

  // Such as /dev/stdout or a pipe, which a rename would replace.
  const isSpecial = file !== undefined && statSync(file, { throwIfNoEntry: false })?.isFile() === false;
  const draft = file === undefined || isSpecial ? undefined : `${file}.${process.pid}.part`;
  try {
    if (file === undefined) await pipeline(lines, process.stdout, { end: false });
    else await pipeline(lines, createWriteStream(draft ?? file, { mode: 0o600, flush: !isSpecial }));
    if (file && draft) renameSync(draft, file);
    return counts;
  } finally {
    bar.close();
    if (draft) rmSync(draft, { force: true });
  }
}

/** `-` is standard input. `onRefusal` is told of each line that the gateway leaves out. */
export async function importFrom(
  client: ManagementClient,
  file: string,
  onRefusal: (message: string) => void,
): Promise<Omit<ImportResult, "refused">> {
  const [name, size] = file === "-" ? ["standard input", 0] : [file, statSync(file).size];
  const input = file === "-" ? process.stdin : createReadStream(file);
  const totals = { restored: 0, kept: 0, merged: 0 };
  const bar = new ProgressBar("Importing");
  let batch: JsonLine[] = [];
  let bytes = 0;

  async function flush(): Promise<void> {
    const lines = batch;
    [batch, bytes] = [[], 0];
    const place = (index: unknown): string => `${name}:${lines[Number(index)]?.number}`;
    const items = lines.map((line) => line.value);
    const result = await client.send<ImportResult>("POST", "/import", { items }).catch((error: unknown) => {
      const [fault] = error instanceof ApiError ? error.faults : [];
      const [, index, pointer] = /^\/items\/(\d+)(.*)/s.exec(fault?.pointer ?? "") ?? [];
      if (index === undefined) throw error;
      throw new InputError(
        printable(`${place(index)}: not a line of an export: ${pointer} ${fault?.message}`),
      );
    });
    for (const key of ["restored", "kept", "merged"] as const) totals[key] += result[key];
    for (const { index, message } of result.refused) onRefusal(printable(`${place(index)}: ${message}`));
    bar.update(size && input.bytesRead / size, `line ${lines.at(-1)?.number}`);
  }

  try {
    for await (const line of jsonLines(input, name, BATCH_BYTES)) {
      if (batch.length === MAX_IMPORT_ITEMS || bytes + line.bytes > BATCH_BYTES) await flush();
      batch.push(line);
      bytes += line.bytes;
    }
    if (batch.length === 0) throw new InputError(`${name} is empty, so nothing was restored`);
    await flush();
    return totals;
  } finally {
    bar.close();
  }
}
