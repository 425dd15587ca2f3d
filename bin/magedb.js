#!/usr/bin/env node
import { main } from "../dist/cli/main.js";

process.exitCode = await main(["magedb", ...process.argv.slice(2)]);
