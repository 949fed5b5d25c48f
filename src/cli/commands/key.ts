import { randomBytes } from "node:crypto";
import { type Command, InvalidArgumentError } from "commander";
import { stringify } from "yaml";
import { sha256 } from "../../http/digest.ts";

export function addKey(program: Command): void {
  program
    .command("key")
    .description("make an API key, and the YAML that admits it without holding it")
    .argument("<name>", "the consumer's username", (name) => {
      if (/^[^#\p{Cc}]+$/u.test(name)) return name;
      throw new InvalidArgumentError("A username is not empty, and has no # or control character.");
    })
    .action(key);
}

function key(username: string): void {
  // The prefix lets secret scanners know the key, and keeps it from starting with a dash.
  const secret = `gatehouse_${randomBytes(32).toString("base64url")}`;
  const consumer = { username, plugins: { "key-auth": { key_sha256: sha256(secret) } } };
  // The key goes to standard error, so that redirecting the YAML into a file leaves it out.
  console.error(`The key, which is shown only now:\n\n  ${secret}\n\nFor the config:\n`);
  console.log(stringify({ consumers: [consumer] }).trimEnd());
}
