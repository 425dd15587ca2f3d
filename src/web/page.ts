// The console is one page, with its script and style inside, so that one token in its address is enough to load it.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { packagePath } from "../base/package.js";

export function consolePage(): { html: string; policy: string } {
  const [script, style] = ["js", "css"].map((kind) =>
    readFileSync(packagePath(`dist/web/client/main.${kind}`), "utf8"),
  );
  const allow = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  const policy = [
    "default-src 'none'",
    `script-src ${allow(script)}`,
    `style-src ${allow(style)}`,
    "connect-src 'self'",
    "img-src 'self' data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  const html = `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>nightmill</title><link rel="icon" href="data:,"><style>${style}</style><body><script type="module">${script}</script>`;
  return { html, policy: policy.join("; ") };
}
