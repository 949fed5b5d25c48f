// Two owners of a state folder would each admit a limit's whole count. Node has no file locks, so a lock
// is a listening socket, which ends with its process.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, realpathSync, rmSync, symlinkSync, unlinkSync } from "node:fs";
import { connect, createServer, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../input-error.ts";

/** The last owner may be just ending. */
const WAIT = { tries: 20, stepMs: 100 };
/** Node 20 pads a socket's name to this length, and later versions do not. */
const NAME_LENGTH = 108;
const PREFIX = "lock-";

/** Makes this process the one owner of a state folder, by whatever path it is reached. */
export async function lockState(folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true });
  const real = realpathSync.native(folder);
  for (const lock of [lockName, lockFolder]) {
    for (let tries = 1; !(await lock(real)); tries++) {
      if (tries === WAIT.tries)
        throw new InputError(`another serve keeps its counters in ${folder}: stop it, or pass --state-dir`);
      // Two that start together must not keep meeting.
      await sleep(WAIT.stepMs * (0.5 + Math.random()));
    }
  }
}

/** In Linux's abstract namespace. This works on any file system, but other containers do not see it. */
async function lockName(folder: string): Promise<boolean> {
  if (process.platform !== "linux") return true;
  const name = `\0gatehouse-${createHash("sha256").update(folder).digest("hex")}`.padEnd(NAME_LENGTH, "-");
  // A sandbox may not allow such sockets.
  return listenOn(name).then(Boolean, (error: NodeJS.ErrnoException) => error.code !== "EADDRINUSE");
}

/** Each contender listens in the folder and then looks for the others, so of any two, one sees the other. */
async function lockFolder(folder: string): Promise<boolean> {
  const own = PREFIX + randomBytes(4).toString("hex");
  const link = shortPathTo(folder, own);
  try {
    const server = await listenOn(join(link, own)).catch(() => undefined);
    // The file system has no sockets.
    if (!server) return true;
    for (const other of readdirSync(folder).filter((name) => name.startsWith(PREFIX) && name !== own)) {
      if (await isListening(join(link, other))) {
        server.close();
        return false;
      }
      rmSync(join(folder, other), { force: true });
    }
    process.once("exit", () => rmSync(join(folder, own), { force: true }));
    return true;
  } finally {
    if (link !== folder) unlinkSync(link);
  }
}

/** A socket's path must be short. */
function shortPathTo(folder: string, name: string): string {
  const link = join(tmpdir(), `gatehouse-${name}`);
  try {
    symlinkSync(folder, link);
    return link;
  } catch {
    return folder;
  }
}

async function listenOn(path: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).unref();
  // An owner may be another user.
  await once(server.listen({ path, writableAll: !path.startsWith("\0") }), "listening");
  return server;
}

function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  return once(socket, "connect")
    .then(Boolean, ({ code }: NodeJS.ErrnoException) => code !== "ECONNREFUSED" && code !== "ENOENT")
    .finally(() => socket.destroy());
}
