import { createHash } from 'node:crypto';
import type { Markup } from './markup.ts';

const STYLE = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1a2230; --soft: #5f6b7c; --line: #dde2e9;
  --accent: #3563d9; --good: #14794a; --warn: #9a5b00; --bad: #c22c38; --mono: ui-monospace, Menlo, Consolas, monospace }
@media (prefers-color-scheme: dark) {
  :root { --page: #0f131a; --card: #181e28; --ink: #e4e9f1; --soft: #93a0b3; --line: #2c3544;
    --accent: #7da2ff; --good: #4ccb8c; --warn: #f0b04a; --bad: #ff7b85 }
}
* { box-sizing: border-box }
body { margin: 0 auto; padding: 28px 24px; max-width: 1120px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere }
h1, h3, dl, dd, ul, pre, .note { margin: 0 }
h1 { font-size: 22px; letter-spacing: -.02em }
h2 { margin: 28px 0 10px; font-size: 12px; letter-spacing: .08em; text-transform: uppercase; color: var(--soft) }
h3, header { display: flex; flex-wrap: wrap; align-items: center; gap: 6px 10px; font-size: 14px }
small, dt, header code, .uris, .note { color: var(--soft); font-size: 12px; font-weight: 400; letter-spacing: 0 }
code, pre, .uris { font-family: var(--mono) }
header code, article small { margin-left: auto; white-space: pre-wrap }
.tiles { display: grid; grid-template-columns: 2fr 1fr 1fr 1fr; gap: 12px; margin-top: 18px }
.tiles > div, .database, article { background: var(--card); border: 1px solid var(--line); border-radius: 10px }
.tiles > div { display: flex; gap: 24px; align-items: center; padding: 12px 16px; white-space: nowrap }
.tiles dd { font-size: 24px; font-weight: 600 }
.tiles svg { flex: 1; min-width: 0; height: 46px }
svg { width: 100%; height: 30px; color: var(--accent) }
polygon { fill: currentColor; opacity: .12 }
polyline { fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linejoin: round; vector-effect: non-scaling-stroke }
.database, article { margin-bottom: 12px; overflow: hidden }
.database { padding: 14px 16px }
.database h3 code { font-size: 15px }
.tag { padding: 1px 7px; border: 1px solid var(--line); border-radius: 6px; color: var(--soft); font: 12px/1.5 var(--mono) }
ul { padding: 0 0 0 10px; list-style: none }
.target { position: relative; display: grid; grid-template-columns: 1fr 118px 130px 76px 68px 68px 40px; gap: 2px 14px;
  align-items: center; padding: 14px 0 0 38px }
.target::before { content: ''; position: absolute; inset: 0 auto 0 0; width: 18px; border-left: 2px solid var(--line);
  background: linear-gradient(var(--line) 0 0) 0 23px / 100% 2px no-repeat }
.target:last-child::before { height: 25px }
.target::after { content: ''; position: absolute; top: 19px; left: 18px; width: 10px; height: 10px; border-radius: 50%;
  background: var(--tone); box-shadow: 0 0 0 3px color-mix(in srgb, var(--tone) 20%, transparent) }
.expectation { display: grid; grid-template-columns: 1fr auto; gap: 2px 14px; align-items: center; padding: 4px 0 }
.name { align-self: start }
.target dl { text-align: right; white-space: nowrap }
.target dd { font-weight: 600 }
.spare { opacity: .6 }
.note { grid-column: 1 / -1 }
.countdown { margin-right: 6px; color: var(--tone) }
.up { --tone: var(--good) } .down { --tone: var(--bad) } .quarantined { --tone: var(--warn) }
.unknown, .drained { --tone: var(--soft) }
.state { justify-self: start; padding: 2px 10px; border-radius: 99px; font-size: 12px; font-weight: 600;
  color: var(--tone); background: color-mix(in srgb, var(--tone) 13%, transparent) }
.alert { padding: 10px 16px; border-radius: 10px; color: var(--bad); background: color-mix(in srgb, var(--bad) 11%, transparent) }
article h3 { padding: 10px 16px; font-weight: 500 }
pre { padding: 6px 0; border-top: 1px solid var(--line); font-size: 12px; line-height: 1.7; white-space: pre-wrap }
pre div { padding: 0 16px }
.context { color: var(--soft) }
.added { color: var(--good); background: color-mix(in srgb, var(--good) 9%, transparent) }
.removed { color: var(--bad); background: color-mix(in srgb, var(--bad) 9%, transparent) }
#lost:not([hidden]) + main { opacity: .45 }
@media (max-width: 860px) {
  .tiles { grid-template-columns: 1fr 1fr }
  .target { grid-template-columns: repeat(4, auto) }
  .name, .target .state { grid-column: 1 / -1 }
  .target dl { text-align: left }
  svg { display: none }
}`;

/** Replaces the sections that differ, except one in which the reader has selected text. */
const SCRIPT = `
async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(5000) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').querySelectorAll('section');
  const selection = getSelection();
  document.querySelectorAll('section').forEach((section, i) => {
    const selected = !selection.isCollapsed && selection.containsNode(section, true);
    if (!selected && !section.isEqualNode(fresh[i])) section.replaceWith(fresh[i]);
  });
}
async function poll() {
  if (!document.hidden) document.getElementById('lost').hidden = await refresh().then(() => true, () => false);
  setTimeout(poll, 1000);
}
setTimeout(poll, 1000);`;

function allow(source: string): string {
  return `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
}

/** The page may use its own style and script, fetch itself, and do nothing else. */
export const CONTENT_POLICY = [
  "default-src 'none'",
  `style-src ${allow(STYLE)}`,
  `script-src ${allow(SCRIPT)}`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join('; ');

export function wholePage(sections: Markup): string {
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>metadir</title><link rel="icon" href="data:,"><style>${STYLE}</style></head>
<body><p id="lost" class="alert" role="alert" hidden>The server does not answer. This is what it last said.</p>
<main>${sections.text}</main><script>${SCRIPT}</script></body></html>`;
}
