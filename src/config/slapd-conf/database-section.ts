import { ConfigError, type Origin } from '../error.ts';
import type { Catalog, EntryClass, KindTable, Setting } from '../setting.ts';
import { directivesOf, Draft } from './draft.ts';
import type { Statement } from './statement.ts';

/** The entry that a directive goes to, and as what. */
export interface Destination {
  readonly entry: Draft;
  readonly setting: Setting;
}

export function destinationIn(
  entry: Draft | undefined,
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
  readonly entry: Draft;
  readonly #catalog: Catalog;
  #child: Draft | undefined;
  #childClass: EntryClass | undefined;

  constructor(kind: KindTable, entry: Draft, catalog: Catalog) {
    this.kind = kind;
    this.entry = entry;
    this.#catalog = catalog;
  }

  /** The kind of the database that an overlay keeps. */
  innerKind: KindTable | undefined;

  find(statement: Statement): Destination | undefined {
    const { key, args, origin } = statement;
    const { children, childDatabases, entryClass } = this.kind;
    if (children && directivesOf(children.entryClass).get(key) === children.openedBy) {
      this.#begin(children.naming.attribute, children.name, children.entryClass, [], origin);
    }
    const own = destinationIn(this.entry, entryClass, key);
    const type = args[0]?.toLowerCase() ?? '';
    if (own && !this.#child && childDatabases?.includes(type)) {
      this.innerKind = this.#catalog.databases.find((kind) => kind.type === type);
      this.#begin(
        'olcDatabase',
        type,
        this.innerKind?.entryClass ?? this.#catalog.database,
        ['olcPcacheDatabase'],
        origin,
      );
    }
    return destinationIn(this.#child, this.#childClass, key) ?? own;
  }

  #begin(naming: string, name: string, entryClass: EntryClass, more: string[], origin: Origin): void {
    this.#child = new Draft(naming, name, [entryClass.name, ...more], origin);
    this.#childClass = entryClass;
    this.entry.children.push(this.#child);
  }
}

/** One `database` section of a slapd.conf, or the frontend, with its overlays. */
export class DatabaseSection {
  readonly entry: Draft;
  readonly #catalog: Catalog;
  readonly #database: Part;
  /** The latest first. */
  readonly #overlays: Part[] = [];

  constructor(kind: KindTable, catalog: Catalog, origin?: Origin) {
    this.entry = new Draft('olcDatabase', kind.type, classNames(catalog.database, kind.entryClass), origin);
    this.#catalog = catalog;
    this.#database = new Part(kind, this.entry, catalog);
  }

  get kind(): KindTable {
    return this.#database.kind;
  }

  /** Every kind that the section uses. */
  get kinds(): KindTable[] {
    return [this.#database, ...this.#overlays.toReversed()].flatMap(({ kind, innerKind }) =>
      [kind, innerKind ?? []].flat(),
    );
  }

  addOverlay(kind: KindTable, origin: Origin): void {
    const twin = this.#overlays.find((overlay) => overlay.kind === kind)?.entry.origin;
    if (twin) throw new ConfigError(`this database already has ${kind.type}, from line ${twin.line}; remove this line`);
    const entry = new Draft('olcOverlay', kind.type, ['olcOverlayConfig', ...classNames(kind.entryClass)], origin);
    this.#overlays.unshift(new Part(kind, entry, this.#catalog));
  }

  findInOverlays(statement: Statement): Destination | undefined {
    for (const overlay of this.#overlays) {
      const found = overlay.find(statement);
      if (found) return found;
    }
    return undefined;
  }

  find(statement: Statement): Destination | undefined {
    return (
      this.findInOverlays(statement) ??
      this.#database.find(statement) ??
      destinationIn(this.entry, this.#catalog.database, statement.key)
    );
  }

  /** The entry with all its children. A search returns overlays before targets. */
  finish(): Draft {
    for (const overlay of this.#overlays) this.entry.children.unshift(overlay.entry);
    return this.entry;
  }
}
