import { ConfigError } from '../error.ts';
import type { Catalog, KindTable } from '../setting.ts';
import { onlyWord } from '../syntaxes.ts';
import type { ConfigNode } from '../tree.ts';
import { DatabaseSection, type Destination, destinationIn } from './database-section.ts';
import { Draft } from './draft.ts';
import { Modules } from './modules.ts';
import { readStatements } from './reader.ts';
import { SCHEMA_DIRECTIVES } from './schema-files.ts';
import { Findings, type Statement } from './statement.ts';
import { ValueWriter } from './values.ts';

export interface Translation {
  /** Where there are errors, what could be read in spite of them. */
  readonly tree: ConfigNode;
  readonly errors: ConfigError[];
  readonly warnings: ConfigError[];
}

/** Sorts directives into entries. It decides where a value goes, never what it means. */
class Translator {
  readonly #catalog: Catalog;
  readonly #values: ValueWriter;
  readonly #global: Draft;
  readonly #modules = new Modules();
  readonly #schema = new Draft('cn', 'schema', ['olcSchemaConfig']);
  readonly #frontend: DatabaseSection;
  readonly #sections: DatabaseSection[];
  #current: DatabaseSection;
  /** Set within a database or an overlay that was refused, whose own directives need no further error. */
  #inRefused = false;

  constructor(catalog: Catalog, findings: Findings) {
    this.#catalog = catalog;
    this.#values = new ValueWriter(findings);
    this.#global = new Draft('cn', 'config', [catalog.global.name]);
    this.#frontend = new DatabaseSection({ type: 'frontend', entryClass: catalog.frontend }, catalog);
    const config = catalog.databases.find(({ type }) => type === 'config') ?? { type: 'config' };
    this.#sections = [this.#frontend, new DatabaseSection(config, catalog)];
    this.#current = this.#frontend;
  }

  take(statement: Statement): void {
    if (statement.key === 'database') return this.#beginDatabase(statement);
    if (statement.key === 'overlay') return this.#beginOverlay(statement);
    if (statement.key === 'modulepath') return this.#modules.setPath(statement);
    if (statement.key === 'moduleload') return this.#modules.load(statement);
    if (SCHEMA_DIRECTIVES.has(statement.key)) return this.#define(statement);
    const destination = this.#destinationOf(statement);
    if (destination) this.#values.write(destination.entry, destination.setting, statement);
    else if (!this.#inRefused) throw new ConfigError('unknown directive');
  }

  finish(): ConfigNode {
    for (const { kinds, entry } of this.#sections) {
      for (const { module } of kinds) if (module) this.#modules.load({ args: [module], origin: entry.origin });
    }
    const databases = this.#sections.map((section) => section.finish());
    this.#global.children.push(...this.#modules.entries, this.#schema);
    for (const database of databases) this.#global.children.push(database);
    return this.#global.toNode();
  }

  #destinationOf(statement: Statement): Destination | undefined {
    return (
      this.#current.find(statement) ??
      destinationIn(this.#frontend.entry, this.#catalog.frontend, statement.key) ??
      destinationIn(this.#global, this.#catalog.global, statement.key) ??
      this.#frontend.findInOverlays(statement)
    );
  }

  #beginDatabase({ args, origin }: Statement): void {
    const fixed = this.#sections.slice(0, 2);
    // Until the type proves good, its directives go to a section that nothing keeps.
    this.#current = new DatabaseSection({ type: '' }, this.#catalog);
    const kind = this.#kindNamed(args, [...fixed.map((section) => section.kind), ...this.#catalog.databases]);
    this.#current = fixed.find((section) => section.kind === kind) ?? new DatabaseSection(kind, this.#catalog, origin);
    if (!fixed.includes(this.#current)) this.#sections.push(this.#current);
  }

  #beginOverlay({ args, origin }: Statement): void {
    this.#current.addOverlay(this.#kindNamed(args, this.#catalog.overlays), origin);
  }

  #kindNamed(args: readonly string[], kinds: readonly KindTable[]): KindTable {
    this.#inRefused = true;
    const type = onlyWord(args, 'TYPE').toLowerCase();
    const kind = kinds.find((candidate) => candidate.type === type);
    if (!kind) throw new ConfigError(`"${type}" is not known`);
    this.#inRefused = this.#current.kind.type === '' && kinds === this.#catalog.overlays;
    return kind;
  }

  /** Each run of definitions from one file becomes a child of cn=schema, so they are read in the order written. */
  #define({ key, rest, origin, schemaName = 'local' }: Statement): void {
    let entry = this.#schema.children.at(-1);
    if (entry?.name !== schemaName) {
      entry = new Draft('cn', schemaName, ['olcSchemaConfig'], origin);
      this.#schema.children.push(entry);
    }
    entry.values(SCHEMA_DIRECTIVES.get(key)!).push({ text: rest, origin });
  }
}

/** Turns a slapd.conf into the entries of cn=config. It starts nothing, and writes only what the file said. */
export function translateSlapdConf(path: string, catalog: Catalog): Translation {
  const findings = new Findings();
  const translator = new Translator(catalog, findings);
  for (const statement of readStatements(path, findings)) {
    findings.attempt(statement.origin, () => translator.take(statement));
  }
  return { tree: translator.finish(), errors: findings.errors, warnings: findings.warnings };
}
