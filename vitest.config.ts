import { devNull } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    maxWorkers: 2,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // A developer's own calibration database must stay out of the tests.
    env: { DRAGONSRC: devNull },
  },
});
