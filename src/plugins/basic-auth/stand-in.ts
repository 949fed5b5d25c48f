import type { StandIn } from "../../sdk/index.ts";

export default {
  withSecret: (credential, password) => ({ ...credential, password }),
  sendCredential: (request, { username, password }) =>
    username !== undefined &&
    password !== undefined &&
    request.headers.set(
      "authorization",
      `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`,
    ),
} satisfies StandIn<unknown, { username?: string; password?: string }>;
