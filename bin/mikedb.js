#!/usr/bin/env node
import { main } from "../dist/bundle/main.js";

process.exitCode = await main(["mikedb", ...process.argv.slice(2)]);
