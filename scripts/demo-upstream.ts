// The upstream behind the example gateway: it answers every request with what it got.
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const port = Number(process.env.DEMO_PORT ?? 3000);
const host = process.env.DEMO_HOST ?? "127.0.0.1";

const server = createServer(async (request, response) => {
  const { method, url, headers } = request;
  const received = {
    method,
    url,
    consumer: headers["x-consumer-username"],
    validated: headers["x-schema-validated"],
    gateway_error: headers["x-gateway-error"],
    body: (await text(request).catch(() => "")) || undefined,
  };
  response.setHeader("content-type", "application/json").end(`${JSON.stringify({ received })}\n`);
});
server.on("error", (error) => {
  console.error(`The demo upstream cannot listen: ${error.message}. Set DEMO_PORT to another port.`);
  process.exit(1);
});
server.listen(port, host, () => console.log(`The demo upstream is on http://${host}:${port}`));
