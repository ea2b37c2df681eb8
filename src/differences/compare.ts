import { Code, describeResult } from '../ldap/result.ts';
import type { Digest, Tally } from './digest.ts';

export interface Difference {
  readonly kind:
    | 'result'
    | 'entriesLost'
    | 'entriesGained'
    | 'attributeLost'
    | 'attributeGained'
    | 'attributeChanged'
    | 'references';
  /** The attribute, or the two results. Otherwise empty. */
  readonly name: string;
  /** How many entries it concerns. For an answer that was compared by its totals, at least so many. */
  readonly entries: number;
}

/** The answers to one request: as things are, and as they would be. */
export interface Answers {
  readonly before: Digest;
  readonly after: Digest;
}

/** Which entries come before a limit strikes is the server's choice. */
function isPartial({ code }: Digest): boolean {
  return code === Code.sizeLimitExceeded || code === Code.timeLimitExceeded || code === Code.adminLimitExceeded;
}

type Note = (kind: Difference['kind'], entries: number, attribute?: string) => void;
type Entries = NonNullable<Digest['byEntry']>;

function compareCounts({ before, after }: Answers, note: Note): void {
  // How far a search gets in its time is chance.
  if (before.code === Code.timeLimitExceeded || after.code === Code.timeLimitExceeded) return;
  const gain = after.entries.count - before.entries.count;
  if (gain !== 0) note(gain < 0 ? 'entriesLost' : 'entriesGained', Math.abs(gain));
}

/** Returns how many entries are in both. */
function compareShared(before: Entries, after: Entries, note: Note): number {
  let shared = 0;
  for (const [dn, old] of before) {
    const now = after.get(dn);
    if (!now) continue;
    shared++;
    for (const [key, hash] of old) {
      if (now.get(key) !== hash) note(now.has(key) ? 'attributeChanged' : 'attributeLost', 1, key);
    }
    for (const key of now.keys()) if (!old.has(key)) note('attributeGained', 1, key);
  }
  return shared;
}

const NONE: Tally = { count: 0, hash: 0 };

function compareTotals({ before, after }: Answers, note: Note): void {
  if (before.entries.hash !== after.entries.hash) {
    if (before.entries.count !== after.entries.count) return compareCounts({ before, after }, note);
    note('entriesLost', 1);
    return note('entriesGained', 1);
  }
  for (const key of new Set([...before.attributes.keys(), ...after.attributes.keys()])) {
    const [old, now] = [before.attributes.get(key) ?? NONE, after.attributes.get(key) ?? NONE];
    const gain = now.count - old.count;
    if (gain !== 0) note(gain < 0 ? 'attributeLost' : 'attributeGained', Math.abs(gain), key);
    else if (old.hash !== now.hash) note('attributeChanged', 1, key);
  }
}

function keyOf({ kind, name }: Pick<Difference, 'kind' | 'name'>): string {
  return `${kind} ${name.toLowerCase()}`;
}

/** How two answers differ; empty if no client could tell them apart. */
export function compareAnswers(answers: Answers): Difference[] {
  const { before, after } = answers;
  const found = new Map<string, Difference>();
  const note: Note = (kind, entries, key = '') => {
    const name = (before.attributes.get(key) ?? after.attributes.get(key))?.name ?? key;
    const id = keyOf({ kind, name });
    found.set(id, { kind, name, entries: entries + (found.get(id)?.entries ?? 0) });
  };
  if (before.code !== after.code) note('result', 0, `${describeResult(before)} -> ${describeResult(after)}`);
  const shared = before.byEntry && after.byEntry && compareShared(before.byEntry, after.byEntry, note);
  const partial = isPartial(before) || isPartial(after);
  if (shared === undefined && (!partial || before.entries.hash === after.entries.hash)) compareTotals(answers, note);
  else if (shared === undefined || partial) compareCounts(answers, note);
  else if (before.entries.hash !== after.entries.hash) {
    if (before.entries.count > shared) note('entriesLost', before.entries.count - shared);
    if (after.entries.count > shared) note('entriesGained', after.entries.count - shared);
  }
  if (!partial && before.references.hash !== after.references.hash) note('references', 0);
  return [...found.values()];
}

function subjectOf({ kind, name }: Difference): string {
  return kind.startsWith('attribute') ? `attribute ${name.toLowerCase()}` : kind.replace(/Lost|Gained/, '');
}

/**
 * The differences that show in both rounds, and are more than either side's own change between the rounds.
 * Undefined if both rounds differ but that change could explain it all: nothing is known then.
 */
export function confirmDifferences(first: Answers, second: Answers): Difference[] | undefined {
  const again = compareAnswers(second);
  if (again.length === 0) return again;
  const earlier = new Map(compareAnswers(first).map((difference) => [keyOf(difference), difference.entries]));
  const drift = new Map<string, number>();
  for (const side of ['before', 'after'] as const) {
    for (const moved of compareAnswers({ before: first[side], after: second[side] })) {
      drift.set(subjectOf(moved), (drift.get(subjectOf(moved)) ?? 0) + moved.entries);
    }
  }
  const confirmed = again.filter((difference) => {
    const entries = Math.min(earlier.get(keyOf(difference)) ?? -1, difference.entries);
    return entries > (drift.get(subjectOf(difference)) ?? -1);
  });
  return confirmed.length > 0 ? confirmed : undefined;
}
