import { ConfigError, type Origin } from '../error.ts';
import { type Shape, shapeOf } from '../model/layout.ts';
import { overlayClass } from '../settings/fixed-settings.ts';
import type { Catalog, EntryClass, KindTable, Setting } from '../settings/setting.ts';
import { directivesOf, EntryBuilder } from './entry-builder.ts';
import type { Statement } from './statement.ts';

/** The entry that a directive goes to, and as what. */
export interface Destination {
  readonly entry: EntryBuilder;
  readonly setting: Setting;
}

export function destinationIn(
  entry: EntryBuilder | undefined,
  entryClass: EntryClass | undefined,
  key: string,
): Destination | undefined {
  const setting = entryClass && directivesOf(entryClass).get(key);
  return entry && setting && { entry, setting };
}

function classNames(...classes: (EntryClass | undefined)[]): string[] {
  return classes.flatMap((entryClass) => entryClass?.name ?? []);
}

/** A database or an overlay, with the latest of its targets, or the database that it keeps. */
class Part {
  readonly kind: KindTable;
  readonly entry: EntryBuilder;
  readonly #catalog: Catalog;
  #child: { entry: EntryBuilder; shape: Shape } | undefined;

  constructor(kind: KindTable, entry: EntryBuilder, catalog: Catalog) {
    this.kind = kind;
    this.entry = entry;
    this.#catalog = catalog;
  }

  find(statement: Statement): Destination | undefined {
    const { key, args, origin } = statement;
    const { children, childDatabases, entryClass } = this.kind;
    if (children && directivesOf(children.entryClass).get(key) === children.openedBy) {
      this.#begin(children.naming.attribute, children.name, origin);
    }
    const own = destinationIn(this.entry, entryClass, key);
    const type = args[0]?.toLowerCase() ?? '';
    if (own && !this.#child && childDatabases?.includes(type)) this.#begin('olcDatabase', type, origin);
    return destinationIn(this.#child?.entry, this.#child?.shape.structural, key) ?? own;
  }

  /** Its own kind, and that of the database that it keeps. */
  get kinds(): KindTable[] {
    return [this.kind, this.#child?.shape.kind ?? []].flat();
  }

  #begin(naming: string, name: string, origin: Origin): void {
    const shape = shapeOf({ naming, name }, this.entry, this.#catalog);
    this.#child = { entry: new EntryBuilder(naming, name, classNames(...shape.classes), origin), shape };
    this.entry.children.push(this.#child.entry);
  }
}

function findIn(parts: readonly Part[], statement: Statement): Destination | undefined {
  for (const part of parts) {
    const found = part.find(statement);
    if (found) return found;
  }
  return undefined;
}

/** One `database` section of a slapd.conf, or the frontend, with its overlays. */
export class DatabaseSection {
  readonly entry: EntryBuilder;
  readonly #catalog: Catalog;
  readonly #database: Part;
  /** The latest first. */
  readonly #overlays: Part[] = [];

  constructor(kind: KindTable, catalog: Catalog, origin?: Origin) {
    this.entry = new EntryBuilder('olcDatabase', kind.type, classNames(catalog.database, kind.entryClass), origin);
    this.#catalog = catalog;
    this.#database = new Part(kind, this.entry, catalog);
  }

  get kind(): KindTable {
    return this.#database.kind;
  }

  /** Every kind that the section uses. */
  get kinds(): KindTable[] {
    return [this.#database, ...this.#overlays.toReversed()].flatMap(({ kinds }) => kinds);
  }

  addOverlay(kind: KindTable, origin: Origin): void {
    const twin = kind.single && this.#overlays.find((overlay) => overlay.kind === kind)?.entry.origin;
    if (twin) throw new ConfigError(`this database already has ${kind.type}, from line ${twin.line}; remove this line`);
    const entry = new EntryBuilder('olcOverlay', kind.type, classNames(overlayClass, kind.entryClass), origin);
    this.#overlays.unshift(new Part(kind, entry, this.#catalog));
  }

  findInOverlays(statement: Statement): Destination | undefined {
    return findIn(this.#overlays, statement);
  }

  /** As in slapd, the database is asked before its overlays; but what follows a cache is meant for the cache's own. */
  find(statement: Statement): Destination | undefined {
    const keepers = this.#overlays.filter(({ kind }) => kind.childDatabases);
    return (
      findIn([...keepers, this.#database, ...this.#overlays], statement) ??
      destinationIn(this.entry, this.#catalog.database, statement.key)
    );
  }

  /** The entry with all its children. A search returns overlays before targets. */
  finish(): EntryBuilder {
    for (const overlay of this.#overlays) this.entry.children.unshift(overlay.entry);
    return this.entry;
  }
}
