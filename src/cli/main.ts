#!/usr/bin/env node
import { createRequire } from "node:module";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

// Answered before anything else is loaded, so that it costs no more than starting Node.
if (process.argv.length === 3 && ["--version", "-V"].includes(process.argv[2])) console.log(version);
else await (await import("./program.js")).runProgram(version);
