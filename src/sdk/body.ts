// `gatehouse/body`: reading a request's or a response's body as validation does.
export { fromBase64, joinBytes } from "../http/bytes.ts";
export { withLongNumbers } from "../http/exact-json.ts";
export { replaceMatches } from "../http/long-text.ts";
export { hasSeveralTypes, isJsonMediaType, mediaTypeOf, URL_ENCODED } from "../http/media-types.ts";
export { pointerOf, stepsOfPointer } from "../http/pointer.ts";
export { readResponseBody } from "../http/response-body.ts";
export { Aliases } from "../validation/aliases.ts";
export { readContent } from "../validation/body.ts";
export { correctContentType } from "../validation/content-type.ts";
export { type FormField, fieldsAsObject, parseUrlEncoded } from "../validation/form.ts";
export { parseJson } from "../validation/json.ts";
export { askForReadableResponse, readResponseContent } from "../validation/response-content.ts";
