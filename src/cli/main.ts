#!/usr/bin/env node
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const { version } = require("../../package.json") as { version: string };

// Answered before anything else is loaded, so that it costs no more than starting Node.
if (process.argv.length === 3 && ["--version", "-V"].includes(process.argv[2])) console.log(version);
else await (require("../bundle/program.cjs") as typeof import("./program.js")).runProgram(version);
