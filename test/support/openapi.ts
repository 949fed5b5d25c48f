/** A document with these paths. */
export function document(paths, rest = {}) {
  return {
    ...(!("swagger" in rest) && { openapi: "3.0.3" }),
    info: { title: "Test", version: "1" },
    paths,
    ...rest,
  };
}

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });

/** An operation whose body is JSON of this schema. */
export const taking = (schema) => ({ requestBody: { content: { "application/json": { schema } } } });

/** The arguments of `useGateway` for a strict gateway that mounts each of these documents. */
export function mounting(upstream, documents, route = {}, files = {}) {
  const routes = Object.keys(documents).map((openapi) => ({ openapi, upstream: upstream.url, ...route }));
  return [{ global: { forward_on_error: false }, routes }, { files: { ...documents, ...files } }];
}
