import type { Schema } from '../../../schema/model.ts';
import { IndexCatalog } from './catalog.ts';
import { reindex } from './postings.ts';
import { readRecord, writeRecord } from './record.ts';
import { nameKey, raiseVersion, type Tables } from './tables.ts';

// Everything here runs inside a write transaction.

/** How long one step of index work may keep clients waiting. */
const STEP_MILLISECONDS = 8;
const KEYS_A_STEP = 2000;

/** Makes the keys of all names again. Of two siblings whose names have become equal, the older keeps the name. */
function rekeyNames(tables: Tables, schema: Schema): void {
  const { names, counters } = tables;
  names.clearSync();
  for (let id = 1, last = counters.get('lastId') ?? 0; id <= last; id++) {
    const record = readRecord(tables, id);
    if (!record) continue;
    const { role, parent } = record;
    const rdn = schema.tryDn(record.rdn.text) ?? record.rdn;
    if (!names.doesExist(nameKey(parent, rdn.key))) names.putSync(nameKey(parent, rdn.key), id);
    if (rdn.key !== record.rdn.key) writeRecord(tables, id, { role, parent, rdn }, record.attributes);
  }
}

/** The catalog, after giving up whatever was made under other definitions than those of `schema`. */
export function catalogFor(tables: Tables, schema: Schema): IndexCatalog {
  const catalog = new IndexCatalog(tables);
  if (catalog.fits(schema)) return catalog;
  if (!catalog.agrees('naming', schema)) rekeyNames(tables, schema);
  catalog.adopt(schema);
  return catalog;
}

export function needsWork({ indexes, dropped }: IndexCatalog): boolean {
  return dropped.length > 0 || indexes.some(({ resumeAt }) => resumeAt !== undefined);
}

/** Returns the id to go on from, if there is one. */
function buildSome(tables: Tables, catalog: IndexCatalog, schema: Schema, milliseconds: number): number | undefined {
  const building = catalog.indexes.filter(({ resumeAt }) => resumeAt !== undefined);
  const last = tables.counters.get('lastId') ?? 0;
  const deadline = performance.now() + milliseconds;
  let id = Math.min(...building.map(({ resumeAt }) => resumeAt!));
  do {
    const attributes = readRecord(tables, id)?.attributes ?? [];
    for (const index of building) reindex(tables, index, id, [], attributes, schema);
  } while (++id <= last && performance.now() < deadline);
  const resumeAt = id <= last ? id : undefined;
  for (const index of building) catalog.advance(index, resumeAt);
  if (resumeAt === undefined) raiseVersion(tables);
  return resumeAt;
}

function clearSome({ postings }: Tables, catalog: IndexCatalog, index: number): void {
  const keys = [...postings.getKeys({ start: [index], end: [index + 1], limit: KEYS_A_STEP })];
  for (const key of keys) postings.removeSync(key);
  if (keys.length < KEYS_A_STEP) catalog.forget(index);
}

/**
 * Does a little of the work that indexes need: first building, then clearing away. Returns the share of the building
 * that is done, or undefined when nothing is left to do under this schema.
 */
export function workOnIndexes(tables: Tables, schema: Schema, milliseconds = STEP_MILLISECONDS): number | undefined {
  const catalog = new IndexCatalog(tables);
  if (!needsWork(catalog) || !catalog.fits(schema)) return undefined;
  let resumeAt: number | undefined;
  if (catalog.indexes.some((index) => index.resumeAt !== undefined)) {
    resumeAt = buildSome(tables, catalog, schema, milliseconds);
  } else clearSome(tables, catalog, catalog.dropped[0]!);
  catalog.save();
  return resumeAt === undefined ? 1 : (resumeAt - 1) / tables.counters.get('lastId')!;
}
