import { ConfigError } from '../error.ts';
import type { ConfigNode } from '../model/tree.ts';
import { modulesOfValues } from '../model/value-modules.ts';
import { backendClass } from '../settings/fixed-settings.ts';
import type { Catalog, KindTable } from '../settings/setting.ts';
import { onlyWord } from '../settings/syntaxes.ts';
import { unknownDirective, unknownType, warnOfMisreading } from './advice.ts';
import { DatabaseSection, type Destination, destinationIn } from './database-section.ts';
import { EntryBuilder } from './entry-builder.ts';
import { Modules } from './modules.ts';
import { modernize } from './old-forms/modernize.ts';
import { readStatements } from './reader.ts';
import { SCHEMA_DIRECTIVES } from './schema-files.ts';
import { Findings, type Statement } from './statement.ts';
import { ValueWriter } from './values.ts';

export interface TranslatedConf {
  /** Where there are errors, what could be read in spite of them. */
  readonly tree: ConfigNode;
  readonly errors: ConfigError[];
  readonly warnings: ConfigError[];
}

function kindNamed(what: 'database' | 'overlay', args: readonly string[], kinds: readonly KindTable[]): KindTable {
  const type = onlyWord(args, 'TYPE').toLowerCase();
  const kind = kinds.find((candidate) => candidate.type === type);
  if (!kind) throw new ConfigError(unknownType(what, type, kinds));
  return kind;
}

/** Sorts directives into entries. It decides where a value goes, never what it means. */
class Translator {
  readonly #catalog: Catalog;
  readonly #values: ValueWriter;
  readonly #global: EntryBuilder;
  readonly #modules: Modules;
  readonly #schema = new EntryBuilder('cn', 'schema', ['olcSchemaConfig']);
  readonly #frontend: DatabaseSection;
  readonly #sections: DatabaseSection[];
  readonly #backends = new Map<KindTable, EntryBuilder>();
  #backend: { entry: EntryBuilder; kind: KindTable } | undefined;
  #current: DatabaseSection;
  /** Set within a database or an overlay that was refused, whose own directives need no further error. */
  #refused = { database: false, overlay: false };

  constructor(catalog: Catalog, findings: Findings) {
    this.#catalog = catalog;
    this.#modules = new Modules(catalog);
    this.#values = new ValueWriter(findings);
    this.#global = new EntryBuilder('cn', 'config', [catalog.global.name]);
    this.#frontend = new DatabaseSection({ type: 'frontend', entryClass: catalog.frontend }, catalog);
    const config = catalog.databases.find(({ type }) => type === 'config') ?? { type: 'config' };
    this.#sections = [this.#frontend, new DatabaseSection(config, catalog)];
    this.#current = this.#frontend;
  }

  take(statement: Statement): void {
    if (statement.key === 'database') return this.#beginDatabase(statement);
    if (statement.key === 'backend') return this.#beginBackend(statement);
    if (statement.key === 'overlay') return this.#beginOverlay(statement);
    if (statement.key === 'modulepath') return this.#modules.setPath(statement);
    if (statement.key === 'moduleload') return this.#modules.load(statement);
    if (SCHEMA_DIRECTIVES.has(statement.key)) return this.#define(statement);
    const destination = this.#destinationOf(statement);
    if (destination?.entry === this.#frontend.entry && statement.key === 'suffix') {
      throw new ConfigError('a suffix belongs to a database; put a database line before it');
    }
    if (destination) this.#values.write(destination.entry, destination.setting, statement);
    else if (!this.#refused.database && !this.#refused.overlay)
      throw new ConfigError(unknownDirective(statement, this.#catalog));
  }

  finish(): ConfigNode {
    for (const [kind, { origin }] of this.#backends) this.#modules.require(kind, origin);
    for (const { kinds, entry } of this.#sections) for (const kind of kinds) this.#modules.require(kind, entry.origin);
    const databases = this.#sections.map((section) => section.finish());
    const { entry } = this.#global.toNode();
    const children = [this.#schema, ...this.#backends.values(), ...databases].map((child) => child.toNode());
    for (const module of modulesOfValues({ entry, children }, this.#catalog))
      this.#modules.load({ args: [module], origin: undefined });
    return { entry, children: [...this.#modules.entries.map((list) => list.toNode()), ...children] };
  }

  #destinationOf(statement: Statement): Destination | undefined {
    return (
      destinationIn(this.#backend?.entry, this.#backend?.kind.backendClass, statement.key) ??
      this.#current.find(statement) ??
      destinationIn(this.#frontend.entry, this.#catalog.frontend, statement.key) ??
      destinationIn(this.#global, this.#catalog.global, statement.key) ??
      this.#frontend.findInOverlays(statement)
    );
  }

  #beginDatabase({ args, origin }: Statement): void {
    const fixed = this.#sections.slice(0, 2);
    const kind = this.#leaveSectionFor(args, [...fixed.map((section) => section.kind), ...this.#catalog.databases]);
    this.#current = fixed.find((section) => section.kind === kind) ?? new DatabaseSection(kind, this.#catalog, origin);
    if (!fixed.includes(this.#current)) this.#sections.push(this.#current);
  }

  #beginBackend({ args, origin }: Statement): void {
    const kind = this.#leaveSectionFor(args, this.#catalog.databases);
    const classes = [backendClass.name, ...(kind.backendClass ? [kind.backendClass.name] : [])];
    const entry = this.#backends.get(kind) ?? new EntryBuilder('olcBackend', kind.type, classes, origin);
    this.#backends.set(kind, entry);
    this.#backend = { entry, kind };
    this.#current = this.#frontend;
  }

  /** If the type is refused, the directives that follow go to a section that nothing keeps. */
  #leaveSectionFor(args: readonly string[], kinds: readonly KindTable[]): KindTable {
    this.#backend = undefined;
    this.#current = new DatabaseSection({ type: '' }, this.#catalog);
    this.#refused = { database: true, overlay: false };
    const kind = kindNamed('database', args, kinds);
    this.#refused.database = false;
    return kind;
  }

  #beginOverlay({ args, origin }: Statement): void {
    this.#refused.overlay = true;
    const kind = kindNamed('overlay', args, this.#catalog.overlays);
    this.#refused.overlay = false;
    this.#current.addOverlay(kind, origin);
  }

  /** Each run of definitions from one file becomes a child of cn=schema, so they are read in the order written. */
  #define({ key, rest, origin, schemaName = 'local' }: Statement): void {
    let entry = this.#schema.children.at(-1);
    if (entry?.name !== schemaName) {
      entry = new EntryBuilder('cn', schemaName, ['olcSchemaConfig'], origin);
      this.#schema.children.push(entry);
    }
    entry.values(SCHEMA_DIRECTIVES.get(key)!).push({ text: rest, origin });
  }
}

/** Turns a slapd.conf into the entries of cn=config. It starts nothing, and writes only what the file said. */
export function translateSlapdConf(path: string, catalog: Catalog): TranslatedConf {
  const findings = new Findings();
  const translator = new Translator(catalog, findings);
  const statements = readStatements(path, catalog, findings);
  for (const statement of statements) warnOfMisreading(statement, catalog, findings);
  for (const statement of modernize(statements, catalog, findings)) {
    findings.attempt(statement.origin, () => translator.take(statement));
  }
  return { tree: translator.finish(), errors: findings.errors, warnings: findings.warnings };
}
