import { isSecretReference, type StandIn } from "../../sdk/index.ts";
import { type FormatName, formatOf, signatureOf } from "./formats.ts";

interface Settings {
  readonly format: FormatName;
  readonly secret: string | readonly string[];
}

/** It takes the place of the secrets that the config only refers to. */
const SECRET = "c3RhbmQtaW4gc2VjcmV0";

export default {
  settings: (settings) => ({
    ...settings,
    secret: [SECRET, settings.secret].flat().filter((each) => !isSecretReference(each)),
  }),

  sendToken({ headers, body, now }, { timestamp = Math.floor(now / 1000) }, { format: name }) {
    const format = formatOf(name);
    const written = format.write(String(timestamp), (prefix) =>
      signatureOf(format, format.keyOf(SECRET), prefix, body),
    );
    for (const [header, value] of Object.entries(written)) headers.set(header, value);
  },
} satisfies StandIn<Settings>;
