// Writes the files of the workerds that a new Worker needs, and says how the keeper is to start them.
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { NO_BINDINGS } from "../sandbox/bindings.ts";
import { type Launch, type LaunchOptions, prepareLaunch } from "../sandbox/launch.ts";
import { type Stores, storesOf } from "../sandbox/stores.ts";
import type { Worker } from "./build.ts";
import type { Change } from "./keeper.ts";
import * as roles from "./roles.ts";

/** What stays the same for as long as `serve` runs. */
export interface Site {
  readonly stateFolder: string;
  readonly stateAddress: roles.StateAddress;
  /** For a proxy in front, which gives the peer in it. */
  readonly peerHeader: string | undefined;
}

/** Where the files of each workerd go. The keeper needs them to start it again. */
export interface Folders {
  readonly front: string;
  readonly owner: string;
}

/** What an owner was started with. */
export interface Holdings {
  /** Absent if it has to be replaced in any case. */
  readonly fingerprint?: string;
  readonly stores: Stores;
}

/** `running` is absent for the first Worker. */
export async function prepareChange(
  { code, stateCode, variables, bindings, hasPluginState, hasLimits }: Worker,
  { stateFolder, stateAddress, peerHeader }: Site,
  folders: Folders,
  running?: Holdings,
): Promise<{ change: Change; holdings: Holdings }> {
  // A front that is draining may still call a store that the config has dropped.
  const stores = { ...running?.stores, ...storesOf(bindings) };
  // Only plugins' state reads variables, so without any a changed secret leaves the owner as it is.
  const forOwner = hasPluginState
    ? { variables, bindings: { ...bindings, nodes: [] } }
    : { variables: {}, bindings: NO_BINDINGS };
  const fingerprint = stateCode + JSON.stringify([forOwner, stores]);
  const isOwnerKept = fingerprint === running?.fingerprint;

  const trials: Launch[] = [];
  const prepare = (
    folder: string,
    code: string,
    env: Worker["variables"],
    options: LaunchOptions,
  ): Launch => {
    if (running && !isOwnerKept)
      trials.push(prepareLaunch(join(folder, "trial"), code, env, undefined, options));
    return prepareLaunch(folder, code, env, stateFolder, { ...options, drainKey: randomUUID() });
  };
  const role = await roles.front(stateAddress, hasLimits || Object.keys(stores).length > 0);
  const front = prepare(folders.front, code, variables, { role, bindings, peerHeader });
  const owner = isOwnerKept
    ? undefined
    : prepare(folders.owner, stateCode, forOwner.variables, {
        role: await roles.owner(stateAddress, stores),
        bindings: forOwner.bindings,
      });
  return { change: { front, owner, trials }, holdings: { fingerprint, stores } };
}
