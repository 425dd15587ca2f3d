export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2230; --soft: #5b6475; --line: #dde1e8; --page: #f6f7f9; --card: #fff;
  --good: #14713d; --doubtful: #8f5b00; --bad: #b3261e; --link: #0b5cad; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8f0; --soft: #9aa4b6; --line: #323a4a; --page: #12161e;
  --card: #1b212c; --good: #5fcf8e; --doubtful: #f0b64d; --bad: #ff8a80; --link: #7db8f5; } }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1200px; padding: 24px; background: var(--page); color: var(--ink); font: 15px/1.45 system-ui, sans-serif; }
h1 { margin: 0; font-size: 26px; } h2 { margin: 32px 0 10px; font-size: 19px; } h3 { margin: 0 0 12px; font-size: 17px; }
a { color: var(--link); } p { margin: 6px 0; } nav a { margin-right: 16px; }
.soft, figcaption { color: var(--soft); font-size: 13px; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: 16px; margin-bottom: 16px; overflow-x: auto; }
.badge { border: 1px solid; border-radius: 10px; padding: 0 8px; font-size: 13px; font-weight: 600; white-space: nowrap; }
.good { color: var(--good); } .doubtful, .warning { color: var(--doubtful); } .bad, .error { color: var(--bad); } .info { color: var(--soft); }
.product { display: grid; grid-template-columns: minmax(0, 3fr) minmax(0, 2.4fr); gap: 20px; }
.product.small { grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); }
@media (max-width: 800px) { .product, .product.small { display: block; } }
figure { margin: 0 0 10px; } img { width: 100%; display: block; border-radius: 4px; }
table { border-collapse: collapse; width: 100%; font-size: 13.5px; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 4px 12px 4px 0; border-bottom: 1px solid var(--line); }
tr:last-child > * { border-bottom: 0; } thead tr:last-child > * { border-bottom: 1px solid var(--line); }
th { color: var(--soft); font-weight: 500; } .tight { white-space: nowrap; } .path { overflow-wrap: anywhere; }
tr.unused { color: var(--soft); } summary { cursor: pointer; color: var(--soft); margin-top: 8px; } ul { margin: 4px 0 10px; padding-left: 20px; }
figure a { position: relative; display: block; } .product.bare { display: block; max-width: 640px; }
.overlay { position: absolute; inset: 0; width: 100%; height: 100%; }
.overlay polyline { fill: none; stroke: #56b4e9; stroke-dasharray: 4 4; vector-effect: non-scaling-stroke; }
.plot.wide { max-width: none; } .plots { display: flex; flex-wrap: wrap; gap: 8px; margin-top: 12px; }
.plot { width: 100%; max-width: 460px; font-size: 11px; } .plot text { fill: var(--soft); }
.plot .title { fill: var(--ink); font-size: 13px; } .plot .grid { stroke: var(--line); } .plot .frame { fill: none; stroke: var(--soft); }
`;
