// The true limit: a Worker that is written for this one route, and has Gatehouse's duties on it. It cleans the
// request's headers, holds and checks the body, times the upstream, and adds the response headers.
const DROPPED =
  /^(?:connection|expect|keep-alive|proxy-.*|te|trailer|forwarded|x[-_.](?:consumer|gateway|schema)[-_.].*)$/;
const SKU = /^[A-Z]{3}-[0-9]{5}$/;
const decoder = new TextDecoder("utf-8", { fatal: true });

function hasKeys(value, count) {
  return typeof value === "object" && value !== null && Object.keys(value).length === count;
}

function isItem(item) {
  return (
    hasKeys(item, 4) &&
    typeof item.sku === "string" &&
    SKU.test(item.sku) &&
    (item.size === "small" || item.size === "medium" || item.size === "large") &&
    Number.isInteger(item.quantity) &&
    item.quantity >= 1 &&
    item.quantity <= 100 &&
    typeof item.price === "number" &&
    item.price >= 0
  );
}

function isOrder(order) {
  if (!hasKeys(order, 2)) return false;
  const { customer, items } = order;
  const isName = typeof customer === "string" && customer.length >= 1 && customer.length <= 80;
  return isName && Array.isArray(items) && items.length > 0 && items.every(isItem);
}

function timed(call) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(new Response(null, { status: 504 })), 30_000);
    call.then((response) => {
      clearTimeout(timer);
      resolve(response);
    }, reject);
  });
}

export default {
  async fetch(request, env) {
    const { url } = request;
    const pathStart = url.indexOf("/", 8);
    const body = await request.arrayBuffer();
    if (!isOrder(JSON.parse(decoder.decode(body)))) return new Response(null, { status: 400 });

    const headers = new Headers(request.headers);
    request.headers.forEach((_, name) => {
      if (DROPPED.test(name)) headers.delete(name);
    });
    const { clientIp } = request.cf;
    const client = clientIp.slice(0, clientIp.lastIndexOf(":"));
    const host = url.slice("http://".length, pathStart);
    const id = headers.get("x-request-id") ?? crypto.randomUUID();
    headers.set("x-forwarded-proto", "http");
    headers.set("x-forwarded-host", host);
    headers.set("x-forwarded-port", host.slice(host.indexOf(":") + 1));
    headers.set("x-forwarded-for", client);
    headers.set("x-real-ip", client);
    headers.set("x-request-id", id);
    headers.set("x-schema-validated", "true");

    const init = { method: "POST", headers, body, redirect: "manual" };
    const received = await timed(fetch(env.UPSTREAM + url.slice(pathStart), init));
    const response = new Response(received.body, received);
    const sent = response.headers;
    sent.set("x-content-type-options", "nosniff");
    sent.set("x-frame-options", "DENY");
    sent.set("x-xss-protection", "1; mode=block");
    sent.set("x-request-id", id);
    return response;
  },
};
