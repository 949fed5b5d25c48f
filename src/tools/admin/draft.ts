import { isDeepStrictEqual } from "node:util";
import { assembleConfig } from "../../compiler/config/read.ts";
import type { Catalogue } from "../../compiler/plugins/catalogue.ts";
import { type Diagnostic, Report } from "../../compiler/report.ts";
import { Files } from "../../compiler/source/files.ts";
import type { Key, Located } from "../../compiler/source/located.ts";
import { shortPath } from "../paths.ts";
import type { Project } from "../project.ts";
import { DevVars } from "./dev-vars.ts";
import { completed, type Entry, entriesOf, findEntry, sectionWith } from "./entries.ts";
import { refuseFileNames } from "./file-names.ts";
import { CONSUMER, CREDENTIAL, credentialsOf, KINDS, type Kind } from "./kinds.ts";
import { Refusal } from "./refusal.ts";
import { editText, readAsWritten } from "./text/edit.ts";
import { SavedFile } from "./text/saved-file.ts";
import { Transcript } from "./transcript.ts";
import { type Fields, memberOf, replay, withValue } from "./values.ts";

/** The config as the Admin API sees it, with the changes of one request, which are not saved yet. */
export class Draft {
  readonly #project: Project;
  readonly #catalogue: Catalogue;
  readonly #files = new Map<string, SavedFile>();
  #root: Located;
  #devVars: DevVars | undefined;

  constructor(project: Project, catalogue: Catalogue) {
    this.#project = project;
    this.#catalogue = catalogue;
    this.#root = this.#assemble();
  }

  /** `.dev.vars` comes first, so that no reference is saved before its secret. */
  get editedFiles(): SavedFile[] {
    return [...(this.#devVars ? [this.#devVars.file] : []), ...this.#files.values()].filter(
      (file) => file.isEdited,
    );
  }

  get unsaved(): Map<string, Uint8Array> {
    return new Map(this.editedFiles.map((file) => [file.path, file.bytes]));
  }

  /** The secrets that the changes bring, by reference. */
  get secrets(): ReadonlyMap<string, string> {
    return this.#devVars?.kept ?? new Map();
  }

  get pluginNames(): string[] {
    return [...this.#catalogue.keys()];
  }

  list(kind: Kind): [id: string, value: Fields][] {
    return entriesOf(kind, this.#root).map(({ id, value }) => [id, this.#transcript(kind, id).shown(value)]);
  }

  get(kind: Kind, id: string): Fields | undefined {
    const entry = findEntry(kind, id, this.#root);
    return entry && this.#transcript(kind, id).shown(entry.value);
  }

  async put(kind: Kind, id: string, given: Fields): Promise<void> {
    const old = findEntry(kind, id, this.#root);
    const value = this.#transcript(kind, id).written(
      completed(kind, id, given),
      old?.value,
      (secret, path, before) => this.#secrets().keep(secret, wordsOf(kind, id, path), before),
    );
    await refuseFileNames(kind, value, old?.value);

    // Write only what changes, so that an overlay's values are not copied into the base file.
    const [file, own] = old ? this.#home(kind, old) : [];
    const ownValue = replay(own?.value, old?.value, value) as Fields;
    const inPlace = own?.rewrite(ownValue);
    if (file && own) this.#edit(file, own.at.path, () => inPlace);
    if (inPlace === undefined) {
      const target = file ?? this.#file(this.#project.config);
      this.#edit(target, [kind.section], (section) => sectionWith(kind, section, id, ownValue, own));
    }
    this.#finish(kind, id, old, value);
  }

  /** False if there is none. A consumer takes its credentials with it. */
  remove(kind: Kind, id: string): boolean {
    if (!findEntry(kind, id, this.#root)) return false;
    this.#refuseIfUsed(kind, id);
    for (const credential of kind === CONSUMER ? entriesOf(CREDENTIAL, this.#root) : []) {
      if (credential.id.startsWith(credentialsOf(id))) this.remove(CREDENTIAL, credential.id);
    }
    const old = findEntry(kind, id, this.#root) as Entry;
    const [file, own] = this.#home(kind, old);
    this.#edit(file, own.at.path, () => undefined);
    this.#finish(kind, id, old, undefined);
    return true;
  }

  #refuseIfUsed({ noun, referenceKey }: Kind, id: string): void {
    if (referenceKey === undefined) return;
    for (const kind of KINDS) {
      const user = entriesOf(kind, this.#root).find(({ value }) => value[referenceKey]?.toString() === id);
      if (user)
        throw new Refusal(
          400,
          `can not delete this ${noun}, ${kind.noun} [${user.id}] is still using it now`,
        );
    }
  }

  #finish(kind: Kind, id: string, old: Entry | undefined, wanted: Fields | undefined): void {
    const { environment } = this.#project;
    this.#root = this.#assemble();
    const asText = (value?: Fields): unknown => {
      const key = kind.parent?.referenceKey;
      return value && key ? { ...value, [key]: String(value[key]) } : value;
    };
    if (
      environment !== undefined &&
      !isDeepStrictEqual(asText(findEntry(kind, id, this.#root)?.value), asText(wanted))
    )
      throw new Refusal(409, `the overlay \`${environment}\` would undo this change: edit that file instead`);
    if (old) this.#secrets().release(old.value, (path) => wordsOf(kind, id, path), this.#root.value);
  }

  /** The file in which an entry is first written, and the entry as that file alone has it. */
  #home(kind: Kind, { id, at }: Entry): [SavedFile, Entry] {
    const file = this.#file(at.origin.value.file.path);
    const own = findEntry(kind, id, readAsWritten(file.path, file.text));
    if (!own) throw new Refusal(409, `${shortPath(file.path)} no longer has this ${kind.noun}`);
    return [file, own];
  }

  #edit(file: SavedFile, path: readonly Key[], change: (old: unknown) => unknown): void {
    const before = readAsWritten(file.path, file.text).value;
    const after = withValue(before, path, change(path.reduce(memberOf, before)));
    file.text = editText(file.path, file.text, before, after as Fields);
  }

  #assemble(): Located {
    const report = new Report();
    const options = { ...this.#project, variables: process.env, keepsReferences: true };
    const root = assembleConfig(options, new Files({ unsaved: this.unsaved }), report);
    if (root && !report.hasErrors) return root;
    throw brokenConfig(report.diagnostics);
  }

  #file(path: string): SavedFile {
    const file = this.#files.get(path) ?? new SavedFile(path);
    this.#files.set(path, file);
    return file;
  }

  #secrets(): DevVars {
    this.#devVars ??= new DevVars(this.#project, this.#root.value);
    return this.#devVars;
  }

  #transcript(kind: Kind, id: string): Transcript {
    return new Transcript(kind, id, this.#catalogue);
  }
}

export function brokenConfig(diagnostics: readonly Diagnostic[]): Refusal {
  const fault = diagnostics.find((each) => each.severity === "error");
  const first = fault ? `: ${shortPath(fault.file)}:${fault.line}: ${fault.message}` : "";
  return new Refusal(409, `the config has a fault that must be fixed first${first}`);
}

/** What a secret's variable is named after. */
function wordsOf(kind: Kind, id: string, path: readonly string[]): string[] {
  return [kind.noun, id.replace("/credentials/", "/"), ...path.filter((key) => key !== "plugins")];
}
