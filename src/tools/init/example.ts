import { NEW_CONFIG } from "../project.ts";
import { ADDRESS_NOTE, LOCAL_UPSTREAM, type Start, upstreamOverlays } from "./start.ts";

const TEXT = `global:
  forward_on_error: false # what fails validation is refused

upstreams:
  - { id: api, url: "\${{UPSTREAM_URL:=${LOCAL_UPSTREAM}}}" }

routes:
  - { id: create-user, path: /users, method: POST, schema: ../schemas/user.json, upstream_id: api }
  - { id: read-user, path: /users/:id, method: GET, upstream_id: api }
`;

const SCHEMA = `{
  "$schema": "https://json-schema.org/draft/2020-12/schema",
  "type": "object",
  "required": ["name", "email"],
  "additionalProperties": false,
  "properties": {
    "name": { "type": "string", "minLength": 1 },
    "email": { "type": "string", "format": "email" }
  }
}
`;

/** The project that `init` writes when it is given no file. */
export const EXAMPLE: Start = {
  config: NEW_CONFIG,
  text: TEXT,
  overlays: upstreamOverlays(),
  files: new Map([["schemas/user.json", SCHEMA]]),
  tests: [
    {
      name: "a valid user is forwarded",
      request: { path: "/users", json: { name: "Ada", email: "ada@example.com" } },
      upstream: { status: 201 },
      expect: { status: 201, upstream: { json: { name: "Ada" } } },
    },
    {
      name: "a user without an email address is refused",
      request: { path: "/users", json: { name: "Ada" } },
      expect: { status: 400, upstream: false },
    },
    {
      name: "anyone may read a user",
      request: { path: "/users/7" },
      expect: { route: "read-user", upstream: true },
    },
  ],
  notes: [ADDRESS_NOTE],
};
