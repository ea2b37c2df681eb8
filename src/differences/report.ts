import type { Answers, Difference } from './compare.ts';
import { foldDn } from './digest.ts';
import { type Question, quotedFilter, shapeOf } from './shape.ts';

const MAX_CLIENTS = 2000;
/** Of those that differ, and again of those that do not. */
const MAX_GROUPS = 500;
const MAX_FINDINGS = 40;
const MAX_REASONS = 20;
const MAX_TEXT = 400;

/** Stands for whatever a full report has no room to name. */
export const OTHERS = '(others)';

export interface Finding extends Difference {
  entries: number;
  /** How many requests showed it. */
  requests: number;
  readonly example: { readonly base: string; readonly filter: string };
}

/** The requests of one shape from one client. */
export interface Group {
  /** A DN; empty for anonymous clients. */
  readonly identity: string;
  readonly shape: string;
  compared: number;
  different: number;
  /** Those that were tried, and came to no comparison. */
  failed: number;
  /** Sums over the compared requests. */
  readonly milliseconds: { before: number; after: number };
  readonly findings: Finding[];
}

export interface Omission {
  readonly reason: string;
  /** False if such requests are left out on purpose. */
  readonly missed: boolean;
  count: number;
}

export interface Client {
  readonly identity: string;
  compared: number;
  different: number;
  readonly notCompared: Omission[];
}

/** Plain data of bounded size. Its texts are as clients sent them, control characters included. */
export interface Report {
  readonly clients: readonly Client[];
  readonly groups: readonly Group[];
  /** What kept the run from doing its work. */
  readonly troubles: readonly string[];
  /** What the reader should know besides. */
  readonly notes: readonly string[];
}

export type Timings = Record<keyof Answers, { readonly milliseconds: number }>;

/** A copy, since a slice would keep all of a long text alive. */
function clipped(text: string): string {
  return Buffer.from(text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT - 3)}...` : text).toString();
}

function addText(texts: Set<string>, text: string): void {
  if (texts.size < MAX_REASONS) texts.add(clipped(text));
}

function addFinding({ findings }: Group, finding: Finding): void {
  const find = (name: string): Finding | undefined =>
    findings.find((known) => known.kind === finding.kind && known.name.toLowerCase() === name.toLowerCase());
  const name = findings.length < MAX_FINDINGS || finding.name === '' ? clipped(finding.name) : OTHERS;
  const known = find(finding.name) ?? find(name);
  if (!known) return void findings.push({ ...finding, name });
  known.entries += finding.entries;
  known.requests += finding.requests;
}

/** Gathers a report. An identity is a DN, or empty for anonymous clients. */
export class ReportBuilder {
  readonly #clients = new Map<string, Client>();
  readonly #groups = new Map<string, Group>();
  readonly #troubles = new Set<string>();
  readonly #notes = new Set<string>();
  #differing = 0;

  /** Counts a request that both sides answered, with its confirmed differences. */
  compared(identity: string, question: Question, { before, after }: Timings, differences: readonly Difference[]): void {
    const different = differences.length > 0 ? 1 : 0;
    const client = this.#client(identity);
    client.compared++;
    client.different += different;
    const example = different ? { base: clipped(question.dn), filter: clipped(quotedFilter(question)) } : undefined;
    this.#addGroup({
      identity,
      shape: shapeOf(question),
      compared: 1,
      different,
      failed: 0,
      milliseconds: { before: before.milliseconds, after: after.milliseconds },
      findings: differences.map((difference) => ({ ...difference, requests: 1, example: example! })),
    });
  }

  /** Counts requests that are not compared on purpose. */
  leftOut(identity: string, reason: string, count = 1): void {
    this.#omit(identity, { reason, missed: false, count });
  }

  /** Counts requests that could not be compared. A client that has only those keeps the exit code from being 0. */
  missed(identity: string, reason: string, count = 1): void {
    this.#omit(identity, { reason, missed: true, count });
  }

  /** As `missed`, for one that was tried. A shape that only ever ends so keeps the exit code from being 0 too. */
  failed(identity: string, question: Question, reason: string): void {
    this.missed(identity, reason);
    const milliseconds = { before: 0, after: 0 };
    this.#addGroup({
      identity,
      shape: shapeOf(question),
      compared: 0,
      different: 0,
      failed: 1,
      milliseconds,
      findings: [],
    });
  }

  trouble(text: string): void {
    addText(this.#troubles, text);
  }

  note(text: string): void {
    addText(this.#notes, text);
  }

  merge({ clients, groups, troubles, notes }: Report): void {
    for (const { identity, compared, different, notCompared } of clients) {
      const client = this.#client(identity);
      client.compared += compared;
      client.different += different;
      for (const omission of notCompared) this.#omit(identity, omission);
    }
    for (const group of groups) this.#addGroup(group);
    for (const text of troubles) this.trouble(text);
    for (const text of notes) this.note(text);
  }

  /** A copy, with the most differences first. */
  report(): Report {
    const worstFirst = (a: Client | Group, b: Client | Group): number =>
      b.different - a.different || b.compared - a.compared;
    return structuredClone({
      clients: [...this.#clients.values()].sort(worstFirst),
      groups: [...this.#groups.values()].sort(worstFirst),
      troubles: [...this.#troubles],
      notes: [...this.#notes],
    });
  }

  #client(identity: string): Client {
    const key = clipped(foldDn(identity));
    let client = this.#clients.get(key);
    if (client) return client;
    if (this.#clients.size >= MAX_CLIENTS && identity !== OTHERS) return this.#client(OTHERS);
    client = { identity: clipped(identity), compared: 0, different: 0, notCompared: [] };
    this.#clients.set(key, client);
    return client;
  }

  #omit(identity: string, { reason, missed, count }: Omission): void {
    const { notCompared } = this.#client(identity);
    const find = (text: string): Omission | undefined =>
      notCompared.find((known) => known.reason === text && known.missed === missed);
    const text = notCompared.length < MAX_REASONS ? clipped(reason) : OTHERS;
    const known = find(reason) ?? find(text);
    if (known) known.count += count;
    else notCompared.push({ reason: text, missed, count });
  }

  /** Groups that differ have room of their own, so that quiet traffic cannot crowd them out. */
  #group(identity: string, shape: string, differs: boolean): Group {
    const key = `${clipped(foldDn(identity))}\n${clipped(shape)}`;
    let group = this.#groups.get(key);
    if (group && (!differs || group.different > 0)) return group;
    const full = (differs ? this.#differing : this.#groups.size - this.#differing) >= MAX_GROUPS;
    if (full && shape !== OTHERS) return this.#group(OTHERS, OTHERS, differs);
    if (differs) this.#differing++;
    group ??= {
      identity: clipped(identity),
      shape: clipped(shape),
      compared: 0,
      different: 0,
      failed: 0,
      milliseconds: { before: 0, after: 0 },
      findings: [],
    };
    this.#groups.set(key, group);
    return group;
  }

  #addGroup({ identity, shape, compared, different, failed, milliseconds, findings }: Group): void {
    const group = this.#group(identity, shape, different > 0);
    group.compared += compared;
    group.different += different;
    group.failed += failed;
    group.milliseconds.before += milliseconds.before;
    group.milliseconds.after += milliseconds.after;
    for (const finding of findings) addFinding(group, finding);
  }
}
