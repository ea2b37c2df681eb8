import type { TargetStatus } from '../api/status.ts';
import type { RunningConfig } from '../config/compile/running.ts';
import { type PastChange, recentChanges } from '../config/store/archive.ts';
import type { DatabaseSnapshot, Snapshot } from '../server/status/snapshot.ts';
import { describeQuarantine, formatLatency, formatSpan, isFailing } from '../server/status/status.ts';
import { type Markup, markup } from './markup.ts';
import { wholePage } from './page-assets.ts';
import { type Trend, Trends } from './trend.ts';

const CHANGES_SHOWN = 10;
const DIFF_LINES_SHOWN = 60;

function formatRate({ rates }: Trend): string {
  const rate = rates.at(-1);
  return rate === undefined ? '-' : rate.toLocaleString('en', { maximumFractionDigits: rate < 10 ? 1 : 0 });
}

function sparkline({ rates }: Trend): Markup {
  const top = Math.max(1, ...rates);
  const points = rates.map(
    (rate, i) => `${((i * 100) / Math.max(1, rates.length - 1)).toFixed(1)},${(29 - (rate * 27) / top).toFixed(1)}`,
  );
  const line = rates.length > 1 ? points.join(' ') : '0,29 100,29';
  return markup`<svg viewBox="0 0 100 30" preserveAspectRatio="none" aria-hidden="true">
    <polygon points="0,30 ${line} 100,30"/><polyline points="${line}"/></svg>`;
}

function figure(label: string, value: string | number): Markup {
  return markup`<dl><dt>${label}</dt><dd>${value}</dd></dl>`;
}

function targetRow(target: TargetStatus, trend: Trend, now: number): Markup {
  const { state, quarantine, lastError } = target;
  const uris = target.uris.map((uri, i) =>
    target.uriStates[i] === 'drained'
      ? markup`<span class="spare"><s>${uri}</s> (drained)</span> `
      : markup`<span class="${uri === target.activeUri ? 'active' : 'spare'}">${uri}</span> `,
  );
  const notes = [
    quarantine && markup`<b class="countdown">${describeQuarantine(quarantine.retryAt, now)}</b> `,
    lastError && isFailing(target) && `${lastError.message} (${formatSpan(now - lastError.at)} ago)`,
  ];
  return markup`<li class="target ${state}">
    <div class="name"><code>${target.suffix}</code><div class="uris">${uris}</div></div>
    <span class="state">${state === 'unknown' ? 'not yet used' : state}</span>
    ${sparkline(trend)}${figure('requests/s', formatRate(trend))}${figure('median', formatLatency(trend.median))}
    ${figure('p99', formatLatency(trend.p99))}${figure('pool', target.connections.length)}
    ${notes.some(Boolean) && markup`<p class="note">${notes}</p>`}</li>`;
}

function databaseBlock(database: DatabaseSnapshot, trends: Trends, now: number): Markup {
  const tags = [
    `{${database.index}}${database.type}`,
    ...database.overlays,
    ...(database.readOnly ? ['read-only'] : []),
  ];
  return markup`<div class="database">
    <h3><code>${database.suffixes.join('; ') || '(no suffix)'}</code>${tags.map((tag) => markup`<span class="tag">${tag}</span>`)}</h3>
    <ul>${database.targets.map((target) => targetRow(target, trends.of(target), now))}</ul></div>`;
}

const TONES = { holds: 'up', fails: 'down', unknown: 'unknown' } as const;

function expectationsSection({ expectations, time }: Snapshot): Markup {
  const rows = expectations.map(
    ({ text, state, fault, checkedAt }) => markup`<li class="expectation ${TONES[state]}"><code>${text}</code>
    <span class="state">${state === 'unknown' ? 'not yet checked' : state}</span>
    ${fault && markup`<p class="note">${fault} (${formatSpan(time - checkedAt!)} ago)</p>`}</li>`,
  );
  return markup`<section>${rows.length > 0 && markup`<h2>Expectations</h2><div class="database"><ul>${rows}</ul></div>`}</section>`;
}

function verdict({ accepting, databases, expectations }: Snapshot): Markup {
  const targets = databases.flatMap((database) => database.targets);
  const failing = targets.filter(isFailing).length;
  if (!accepting) return markup`<span class="state down">not taking clients</span>`;
  const broken = expectations.filter(({ state }) => state === 'fails').length;
  if (failing === 0 && broken > 0) {
    return markup`<span class="state quarantined">${broken} of ${expectations.length} expectations failing</span>`;
  }
  if (failing === 0) return markup`<span class="state up">serving</span>`;
  return markup`<span class="state quarantined">${failing} of ${targets.length} targets failing</span>`;
}

function overview(snapshot: Snapshot, trend: Trend, { revision, fault }: RunningConfig): Markup {
  return markup`<header><h1>metadir <small>${snapshot.release}</small></h1>${verdict(snapshot)}
    <code>${snapshot.listeners.map(({ url }) => url).join('  ')}</code></header>
    ${fault && markup`<p class="alert">The stored configuration is not served: ${fault.message}</p>`}
    <div class="tiles"><div>${figure('requests/s', formatRate(trend))}${sparkline(trend)}</div>
    <div>${figure('clients', snapshot.connections.length)}</div><div>${figure('revision', revision)}</div>
    <div>${figure('uptime', formatSpan(snapshot.uptime))}</div></div>`;
}

function changeBlock({ revision, author, time, summary, diff }: PastChange): Markup {
  const lines = diff.trimEnd().split('\n');
  const kind = (line: string): string => (line[0] === '+' ? 'added' : line[0] === '-' ? 'removed' : 'context');
  const shown = lines.slice(0, DIFF_LINES_SHOWN).map((line) => markup`<div class="${kind(line)}">${line || ' '}</div>`);
  const rest = lines.length - shown.length;
  return markup`<article><h3><span class="tag">revision ${revision}</span>${summary}
    <small>${author}, ${time.toISOString().slice(0, 19).replace('T', ' ')} UTC</small></h3>
    ${diff && markup`<pre>${shown}${rest > 0 && markup`<div class="context">  and ${rest} more lines</div>`}</pre>`}</article>`;
}

/** Draws the page on the server. The script in it only fetches it again. */
export class StatusPage {
  readonly #live: RunningConfig;
  readonly #trends = new Trends();
  #changes: { readonly revision: number; readonly blocks: Promise<Markup[]> } | undefined;

  constructor(live: RunningConfig) {
    this.#live = live;
  }

  async render(snapshot: Snapshot): Promise<string> {
    const trends = this.#trends;
    trends.record(snapshot);
    // Those that show the server itself have an attribute of their own in the root DSE.
    const databases = snapshot.databases.filter(({ listedIn = 'namingContexts' }) => listedIn === 'namingContexts');
    const tree = databases.map((database) => databaseBlock(database, trends, snapshot.time));
    const changes = await this.#recentChanges();
    return wholePage(markup`<section>${overview(snapshot, trends.of(), this.#live)}</section>
      <section><h2>Tree</h2>${tree.length > 0 ? tree : markup`<p>There are no databases yet.</p>`}</section>
      ${expectationsSection(snapshot)}
      <section><h2>Recent changes</h2>${changes.length > 0 ? changes : markup`<p>There have been none.</p>`}</section>`);
  }

  /** The diffs are worked out once for each revision, since an open page asks every second. */
  #recentChanges(): Promise<Markup[]> {
    const { revision } = this.#live;
    if (this.#changes?.revision === revision) return this.#changes.blocks;
    const blocks = recentChanges(this.#live, CHANGES_SHOWN).then(
      (changes) => changes.map(changeBlock),
      (error: Error) => {
        this.#changes = undefined;
        return [markup`<p class="alert">The history cannot be read: ${error.message}</p>`];
      },
    );
    this.#changes = { revision, blocks };
    return blocks;
  }
}
