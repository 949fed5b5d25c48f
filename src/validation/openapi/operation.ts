// An OpenAPI operation, cut down to what validation needs. Defaults are left out, to keep bundles small.
import type { CompiledValidator } from "../schema/validator.ts";

export type Style =
  | "form"
  | "spaceDelimited"
  | "pipeDelimited"
  | "tabDelimited"
  | "deepObject"
  | "simple"
  | "label"
  | "matrix"
  | "cookie"
  /** A parameter with `content`. */
  | "json";

/** Where the value of a path parameter stands. */
export type PathSource =
  /** A whole segment, counted from the end so that no prefix matters. */
  | number
  /** One of the variables between the literal `pieces` of such a segment. */
  | { readonly segment: number; readonly pieces: readonly string[]; readonly variable: number }
  /** A parameter of a route whose path is not the operation's. */
  | string;

export interface Parameter {
  readonly name: string;
  readonly in: "path" | "query" | "querystring" | "header" | "cookie";
  readonly schema: CompiledValidator;
  /** `form` in a query or a cookie, else `simple`. */
  readonly style?: Style;
  /** True for `form` and `cookie`, else false. */
  readonly explode?: boolean;
  /** Always so in a path. */
  readonly required?: true;
  readonly allowEmptyValue?: true;
  readonly source?: PathSource;
}

export interface Media {
  /** Without one, JSON need only parse. */
  readonly schema?: CompiledValidator;
  /** The schema describes a file, so no body is read. */
  readonly isBinary?: true;
  /** For a form: the text between the items of each array that is sent as one field. */
  readonly delimiters?: Readonly<Record<string, string>>;
  /** For a form: the objects whose members are sent as fields of their own. */
  readonly exploded?: readonly string[];
}

/** By media type or range, in lower case and without parameters. */
export type Content = Readonly<Record<string, Media>>;

export interface Operation {
  readonly parameters?: readonly Parameter[];
  readonly content?: Content;
  /** `METHOD TEMPLATE`, if the operation requires a body. */
  readonly needsBody?: string;
  /** By status, `2XX` or `default`. */
  readonly responses?: Readonly<Record<string, Content>>;
}

export function defaultStyle(place: Parameter["in"]): Style {
  return place === "path" || place === "header" ? "simple" : "form";
}

export function explodesByDefault(style: Style): boolean {
  return style === "form" || style === "cookie";
}

export const DELIMITERS: Partial<Record<Style, string>> = {
  spaceDelimited: " ",
  pipeDelimited: "|",
  tabDelimited: "\t",
};
