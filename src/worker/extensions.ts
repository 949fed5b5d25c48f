// What a config of plain routes and schemas does without. Only the others bundle it.

import { holds } from "./conditions.ts";
import { authenticate } from "./consumers.ts";
import { PluginRunner } from "./plugins/runner.ts";
import { Completion } from "./response/completion.ts";
import { readVariable, renderTemplate } from "./variables.ts";

export const EXTENSIONS = { PluginRunner, Completion, authenticate, readVariable, renderTemplate, holds };

export type Extensions = typeof EXTENSIONS;
