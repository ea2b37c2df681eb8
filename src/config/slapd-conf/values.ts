import { ConfigError } from '../error.ts';
import { bestSpelling } from '../settings/respelling.ts';
import type { Setting } from '../settings/setting.ts';
import { joinWords } from '../settings/words.ts';
import type { EntryBuilder } from './entry-builder.ts';
import type { Findings, Statement } from './statement.ts';

const MAX_CUMULATIVE_WORDS = 100;

/** Writes directives into entries as values. */
export class ValueWriter {
  readonly #findings: Findings;
  /** Keyed by an attribute's list of values. */
  readonly #texts = new WeakMap<object, Set<string>>();
  readonly #args = new WeakMap<object, readonly string[]>();

  constructor(findings: Findings) {
    this.#findings = findings;
  }

  write(entry: EntryBuilder, setting: Setting, statement: Statement): void {
    const values = entry.values(setting.attribute);
    const { origin } = statement;
    const args = [...(this.#args.get(values) ?? []), ...statement.args];
    if (setting.cumulative && args.length > MAX_CUMULATIVE_WORDS) {
      throw new ConfigError(`these lines add up to more than ${MAX_CUMULATIVE_WORDS} words; give each option once`);
    }
    const written = setting.syntax.fromDirective?.({ ...statement, args }) ?? [joinWords(args)];
    const texts = written.map((text) => bestSpelling(setting.syntax, text));
    if (setting.values === 'single') {
      const [earlier] = values.splice(0);
      if (setting.cumulative) this.#args.set(values, args);
      else if (earlier?.origin && earlier.text !== texts[0]) {
        const { file, line } = earlier.origin;
        this.#findings.warn(`replaces the value on line ${line}${file === origin.file ? '' : ` of ${file}`}`, origin);
      }
    }
    for (const text of texts) {
      if (setting.values !== 'multiple' || this.#isNew(values, text)) values.push({ text, origin });
    }
  }

  /** An unordered attribute cannot hold a value twice. */
  #isNew(values: object, text: string): boolean {
    const seen = this.#texts.get(values) ?? new Set();
    this.#texts.set(values, seen);
    return seen.size < seen.add(text).size;
  }
}
