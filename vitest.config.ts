import { devNull } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  // Tests name the source but run the build, as the worker threads must. It loads and runs much faster than Vite's modules.
  resolve: {
    alias: [{ find: /^(?:\.\.\/)+src\/(.*)$/, replacement: `${fileURLToPath(new URL("dist", import.meta.url))}/$1` }],
  },
  test: {
    include: ["test/**/*.test.ts"],
    server: { deps: { external: [/\/dist\//] } },
    setupFiles: ["test/support/setup.ts"],
    maxWorkers: 2,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // A developer's own calibration database must stay out of the tests.
    env: { DRAGONSRC: devNull },
  },
});
