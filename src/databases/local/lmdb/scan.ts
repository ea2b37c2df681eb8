import { isInScope } from '../../../ldap/dn.ts';
import { sliceIsOver } from '../../../util/time-slice.ts';
import type { Query, StoredEntry } from '../storage.ts';
import { allIds, type Candidates, indexedCandidates } from './candidates.ts';
import { type Base, Reader } from './reader.ts';
import { readRecord } from './record.ts';
import { type NameKey, type Tables, TOP } from './tables.ts';

const CHUNK = 256;
/** A scope of up to this many entries is walked if the indexes offer more than it holds. */
const LARGEST_COMPARED = 4096;
/** Counting candidates cannot pause. These say how often a wide filter may ask its terms before the count is given up. */
const UNTIMED_EFFORT = 1024;
const SPARE_EFFORT = 200_000;
const EFFORT_PER_ID = 16;

function scopeSize({ size: [children, descendants] }: Base, { scope }: Query): number {
  return scope === 'one' ? children : descendants + (scope === 'sub' ? 1 : 0);
}

/** The first candidates, up to `most` of them, and whether they are all. */
function firstIds(candidates: Candidates, most: number, givesUp: () => boolean): { ids: number[]; all: boolean } {
  const ids: number[] = [];
  for (let id = TOP; ids.length < most && !givesUp(); ids.push(id)) {
    id = candidates(id + 1);
    if (id === Infinity) return { ids, all: true };
  }
  return { ids, all: false };
}

function* childIds({ names }: Tables, parent: number): Generator<number> {
  let start: NameKey = [parent, 0, ''];
  for (;;) {
    const chunk = [...names.getRange({ start, end: [parent, Infinity], exclusiveStart: true, limit: CHUNK })];
    for (const { value } of chunk) yield value;
    if (chunk.length < CHUNK) return;
    start = chunk.at(-1)!.key;
  }
}

/** Each id before those below it. */
function* walk(tables: Tables, parent: number, deep: boolean): Generator<number> {
  for (const id of childIds(tables, parent)) {
    yield id;
    if (deep && tables.sizes.doesExist(id)) yield* walk(tables, id, true);
  }
}

function* scopeIds({ tables }: Reader, base: number, { scope }: Query): Generator<number> {
  if (scope === 'sub') yield base;
  yield* walk(tables, base, scope !== 'one');
}

/** In the order of their ids, from after `last`. An index may be dropped meanwhile, so each new version plans afresh. */
function* risingIds(current: () => Reader, query: Query, last: number): Generator<number> {
  for (let id = last; ;) {
    const reader = current();
    const candidates = indexedCandidates(reader, query) ?? allIds(reader.tables);
    while (current() === reader) {
      id = candidates(id + 1);
      if (id === Infinity) return;
      yield id;
    }
  }
}

function* chain(first: Iterable<number>, second: Iterable<number>): Generator<number> {
  yield* first;
  yield* second;
}

/** Takes the shorter way: through the candidates, or through the scope. */
function chooseIds(current: () => Reader, query: Query): Iterable<number> {
  const reader = current();
  const base = reader.baseAt(query.base);
  if (base === undefined) return [];
  const size = scopeSize(base, query);
  const effort = { asked: 0 };
  const candidates = indexedCandidates(reader, query, effort);
  if (!candidates) {
    const isMost = query.scope !== 'one' && size * 2 > reader.sizeOf(TOP)[1];
    return isMost ? risingIds(current, query, TOP) : scopeIds(reader, base.id, query);
  }
  const most = size < LARGEST_COMPARED ? size + 1 : 16;
  const { ids: first, all } = firstIds(candidates, most, () => effort.asked > UNTIMED_EFFORT && sliceIsOver());
  if (all) return first;
  return first.length > size
    ? scopeIds(reader, base.id, query)
    : chain(first, risingIds(current, query, first.at(-1)!));
}

/** `current` gives the reader of the latest version, which may be another at each step. */
export function* scan(current: () => Reader, query: Query): Generator<StoredEntry | undefined> {
  for (const id of chooseIds(current, query)) {
    const entry = current().entryAt(id);
    yield entry && isInScope(entry.dn, query.base, query.scope) ? entry : undefined;
  }
}

export function exceeds(reader: Reader, query: Query, limit: number): boolean {
  const base = reader.baseAt(query.base);
  if (base === undefined || scopeSize(base, query) <= limit) return false;
  const effort = { asked: 0 };
  const candidates = indexedCandidates(reader, query, effort);
  return !candidates || !firstIds(candidates, limit + 1, () => effort.asked > SPARE_EFFORT + limit * EFFORT_PER_ID).all;
}

/**
 * Every entry as of one moment, in the order of their ids, except that a parent never follows its child. The read
 * transaction that this holds keeps the file from reusing pages, so it is for tools and not for searches.
 */
export function* dump(tables: Tables): Generator<StoredEntry> {
  const transaction = tables.root.useReadTransaction();
  const reader = new Reader(tables, NaN, { transaction });
  const sentEarly = new Set<number>();
  function* withParents(id: number, position: number): Generator<StoredEntry> {
    const record = readRecord(tables, id, { transaction })!;
    if (record.parent > position && !sentEarly.has(record.parent)) {
      sentEarly.add(record.parent);
      yield* withParents(record.parent, position);
    }
    const entry = reader.named(record);
    if (entry) yield entry;
  }
  try {
    for (const id of tables.records.getKeys({ transaction })) if (!sentEarly.delete(id)) yield* withParents(id, id);
  } finally {
    transaction.done();
  }
}
