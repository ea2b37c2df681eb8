import { ConfigError, type Origin } from '../error.ts';
import { moduleName, prerequisiteOf } from '../model/slapd-modules.ts';
import type { Catalog, KindTable } from '../settings/setting.ts';
import { onlyWord } from '../settings/syntaxes.ts';
import { joinWords } from '../settings/words.ts';
import { EntryBuilder } from './entry-builder.ts';
import type { Statement } from './statement.ts';

/** The cn=module entries. metadir loads no module; they are kept, and completed, so that slapd can start on them. */
export class Modules {
  readonly entries: EntryBuilder[] = [];
  readonly #loaded = new Set<string>();
  readonly #catalog: Catalog;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  setPath({ args, origin }: Statement): void {
    const text = onlyWord(args, 'PATH');
    const latest = this.entries.at(-1);
    const entry = latest?.values('olcModuleLoad').length === 0 ? latest : this.#begin(origin);
    entry.values('olcModulePath')[0] = { text, origin };
  }

  load({ args, origin }: { args: readonly string[]; origin: Origin | undefined }): void {
    if (args.length === 0) throw new ConfigError('expected the name of a module');
    const name = moduleName(args[0]!);
    if (this.#loaded.has(name)) return;
    const prerequisite = prerequisiteOf(name, this.#catalog);
    if (prerequisite) this.load({ args: [args[0]!.replace(name, prerequisite)], origin });
    this.#loaded.add(name);
    const entry = this.entries.at(-1) ?? this.#begin(origin);
    entry.values('olcModuleLoad').push({ text: joinWords(args), origin });
  }

  require({ module }: KindTable, origin: Origin | undefined): void {
    if (module) this.load({ args: [module], origin });
  }

  #begin(origin: Origin | undefined): EntryBuilder {
    const entry = new EntryBuilder('cn', 'module', ['olcModuleList'], origin);
    this.entries.push(entry);
    return entry;
  }
}
