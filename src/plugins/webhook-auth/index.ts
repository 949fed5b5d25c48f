import { SECRET } from "../../sdk/auth.ts";
import { isSameSecret } from "../../sdk/http.ts";
import { definePlugin, type Exchange, isSecretReference, refusal } from "../../sdk/index.ts";
import { type FormatName, formatOf, signatureOf } from "./formats.ts";

const CHALLENGE = 'Signature realm="webhook"';

export default definePlugin({
  name: "webhook-auth",
  priority: 2540,
  kind: "authentication",
  standIn: "./stand-in",
  schema: {
    type: "object",
    description: "Admits a webhook whose sender has signed its body.",
    required: ["format", "secret"],
    properties: {
      format: {
        type: "string",
        enum: ["github", "stripe", "standard"],
        description: "Whose signature to expect: GitHub's, Stripe's, or that of Standard Webhooks.",
      },
      secret: {
        type: ["string", "array"],
        minLength: 1,
        items: SECRET,
        minItems: 1,
        writeOnly: true,
        description: "The signing secret, or during a rotation a list of them.",
      },
      tolerance: {
        type: "integer",
        minimum: 1,
        default: 300,
        impact: "loosens",
        description: "How many seconds the signed timestamp may be from now. GitHub signs none.",
      },
      consumer: {
        type: "string",
        minLength: 1,
        description: "The consumer that a signed request comes from.",
      },
    },
  },

  check({ format, secret: written, consumer }, build) {
    if (consumer !== undefined && !build.consumers.has(consumer))
      build.at("consumer").error(`names \`${consumer}\`, who is not a consumer`);
    for (const [index, secret] of [written].flat().entries()) {
      if (!isSecretReference(secret) && !keyOf(format, secret))
        build
          .at("secret", ...(Array.isArray(written) ? [index] : []))
          .error("must be Base64, with or without `whsec_` before it");
    }
  },

  create(options, gateway) {
    const format = formatOf(options.format);
    const consumer = options.consumer === undefined ? undefined : gateway.consumer(options.consumer);
    const keys = [options.secret].flat().map((secret, index) => {
      const key = keyOf(options.format, secret);
      if (!key) throw new Error(`secret ${index + 1} of webhook-auth is not Base64`);
      return key;
    });

    async function faultOf(exchange: Exchange): Promise<string | undefined> {
      const header = exchange.sentHeader(format.header);
      if (header === null) return `there is no ${format.header} header`;
      const { signatures, prefix, timestamp } = format.read(header, exchange);
      if (signatures.length === 0) return `${format.header} holds no signature`;
      if (timestamp !== undefined) {
        if (!/^\d{1,12}$/.test(timestamp)) return "the timestamp is missing or malformed";
        if (Math.abs(Math.floor(Date.now() / 1000) - Number(timestamp)) > options.tolerance)
          return "the timestamp is outside the tolerance";
      }
      const body = await exchange.readBody();
      // One digest a secret, however many signatures the caller offers.
      const fits = keys.some((key) => {
        const expected = signatureOf(format, key, prefix, body);
        return signatures.some((signature) => isSameSecret(signature, expected));
      });
      return fits ? undefined : "no signature fits a secret";
    }

    return {
      credential: {
        challenge: CHALLENGE,
        isOffered: (exchange) => exchange.sentHeader(format.header) !== null,
      },
      async rewrite(exchange) {
        const fault = await faultOf(exchange);
        if (fault !== undefined) {
          const headers = { "www-authenticate": CHALLENGE };
          return refusal(Response.json({ message: "Invalid webhook signature" }, { status: 401, headers }), {
            reason: fault,
          });
        }
        if (consumer) exchange.authenticate(consumer);
      },
    };
  },
});

function keyOf(format: FormatName, secret: string): Uint8Array | undefined {
  try {
    const key = formatOf(format).keyOf(secret);
    return key.length > 0 ? key : undefined;
  } catch {
    return undefined;
  }
}
