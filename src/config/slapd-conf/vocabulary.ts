import { memoize } from '../../util/memoize.ts';
import { settingsOfClass } from '../model/layout.ts';
import type { Catalog, EntryClass, KindTable } from '../settings/setting.ts';
import { SCHEMA_LISTS } from './schema-files.ts';

/** A directive in its usual letter case, and the places that take it: `database meta`, `a target of database meta`. */
export interface Term {
  readonly name: string;
  readonly places: string[];
}

const STRUCTURE = ['include', 'database', 'overlay', 'backend', 'modulepath', 'moduleload'];

/** Every directive, by its name in lower case. */
export const vocabularyOf = memoize((catalog: Catalog): ReadonlyMap<string, Term> => {
  const terms = new Map<string, Term>();
  const add = (name: string, place?: string): void => {
    const term = terms.get(name.toLowerCase()) ?? { name, places: [] };
    terms.set(name.toLowerCase(), term);
    if (place) term.places.push(place);
  };
  const addClass = (entryClass: EntryClass | undefined, place?: string): void => {
    for (const { directives } of entryClass ? settingsOfClass(entryClass) : []) {
      for (const name of directives) add(name, place);
    }
  };
  const addKind = (word: string, { type, entryClass, children }: KindTable): void => {
    addClass(entryClass, `${word} ${type}`);
    addClass(children?.entryClass, `${word} ${type} after ${children?.name}`);
  };
  for (const name of [...STRUCTURE, ...SCHEMA_LISTS.map(({ directive }) => directive)]) add(name);
  for (const entryClass of [catalog.global, catalog.frontend, catalog.database]) addClass(entryClass);
  for (const { type, backendClass } of catalog.databases) addClass(backendClass, `backend ${type}`);
  for (const kind of catalog.databases) addKind('database', kind);
  for (const kind of catalog.overlays) addKind('overlay', kind);
  return terms;
});
