// The formats of host names and URIs, from TypeBox. It is bundled only if a schema uses one of them.
import { IsHostname, IsIdnEmail, IsIdnHostname, IsUri, IsUriReference } from "typebox/format";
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

export const hostname: Format = IsHostname;
export const idnHostname: Format = upTo(1024, IsIdnHostname);
export const idnEmail: Format = upTo(1024, IsIdnEmail);
export const uri: Format = ofAnyLength(IsUri);
export const uriReference: Format = ofAnyLength(IsUriReference);
export const iri: Format = international(uri);
export const iriReference: Format = international(uriReference);
