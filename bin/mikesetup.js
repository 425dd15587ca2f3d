#!/usr/bin/env node
import { main } from "../dist/cli/main.js";

process.exitCode = await main(["mikesetup", ...process.argv.slice(2)]);
