// Fastify validates with Ajv. Its coercion and stripping are off, so that it gives the same verdicts.
import replyFrom from "@fastify/reply-from";
import Fastify from "fastify";
import { ORDER_SCHEMA } from "../order.ts";

const app = Fastify({
  bodyLimit: 10 * 1024 * 1024,
  ajv: { customOptions: { coerceTypes: false, removeAdditional: false } },
});
await app.register(replyFrom, { base: process.argv[2] });
app.post("/orders", { schema: { body: ORDER_SCHEMA } }, (_, reply) => reply.from("/orders"));
console.log(await app.listen({ host: "127.0.0.1", port: 0 }));
