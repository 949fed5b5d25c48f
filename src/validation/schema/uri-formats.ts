import { format } from "@cfworker/json-schema";
import { upTo } from "./formats.ts";
import type { Format } from "./table.ts";

const HEAD_LENGTH = 8192;
const ENDS_IN_AUTHORITY = /^(?:[^/?#:]*:)?\/\/[^/?#]*$/;
const NOT_IN_TAIL = /[^\w\-.~!$&'()*+,;=:@/?#%]|%(?![\da-f]{2})/i;

/**
 * The grammar's expression needs stack for every character, and a `data:` URI can have millions. Past the
 * head only a path, a query and a fragment can follow, which take no more than a look at each character.
 */
function ofAnyLength(test: Format): Format {
  return (text) => {
    if (text.length <= HEAD_LENGTH) return test(text);
    const head = text.slice(0, HEAD_LENGTH).replace(/%.?$/, "");
    if (ENDS_IN_AUTHORITY.test(head) || text.indexOf("#") !== text.lastIndexOf("#")) return false;
    return test(head) && !NOT_IN_TAIL.test(text.slice(head.length));
  };
}

/** An IRI is a URI that may have other characters wherever it may have an underscore. */
function international(test: Format): Format {
  return upTo(65_536, (text) => test(text.replace(/[\u00a0-\ufdcf\ufdf0-\uffef]/g, "_")));
}

/** What the library lets through: a quote, a zero before an octet of an IPv6 host, a colon that ends no scheme. */
const OVERLOOKED = /"|:0\d+(?:\.\d+){1,3}\]|\.0\d+(?:\.\d+){0,3}\]|^(?![a-z][a-z\d+.-]*:)[^/?#:]*:/i;

function strict(name: string): Format {
  const test = format[name] as Format;
  return ofAnyLength((text) => test(text) && !OVERLOOKED.test(text));
}

export const uri: Format = strict("uri");
export const uriReference: Format = strict("uri-reference");
export const iri: Format = international(uri);
export const iriReference: Format = international(uriReference);
