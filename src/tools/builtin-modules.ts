// Code that the Worker shares with the commands calls this, which Node has only from 20.16 and 22.3.
import { createRequire } from "node:module";

if (!process.getBuiltinModule) process.getBuiltinModule = createRequire(import.meta.url);
