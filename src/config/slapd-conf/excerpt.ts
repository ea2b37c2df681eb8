import { readFileSync, statSync } from 'node:fs';
import { decodeText } from '../../ldap/text-file.ts';
import type { Origin } from '../error.ts';
import { findAttribute } from '../model/layout.ts';
import type { Catalog } from '../settings/setting.ts';
import { closest } from './closest.ts';
import { isBlankOrComment, paragraphs } from './lines.ts';
import { maskAllArguments, maskDirective, passwordDirectivesOf } from './secrets.ts';
import { vocabularyOf } from './vocabulary.ts';

const MAX_LINES = 8;
const MAX_WIDTH = 200;

/** Shows the lines that a fault points at, without their secrets. */
export class Excerpts {
  readonly #catalog: Catalog;
  /** For each file, the text that begins at each line. */
  readonly #files = new Map<string, ReadonlyMap<number, string>>();

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  at({ file, line }: Origin): string[] {
    if (!this.#files.has(file)) this.#files.set(file, textsOf(file));
    const text = this.#files.get(file)!.get(line);
    if (text === undefined) return [];
    const masked = isLdif(file) ? this.#maskLdif(text) : this.#maskDirective(text);
    return masked
      .split('\n', MAX_LINES)
      .map((shown) => (shown.length > MAX_WIDTH ? `${shown.slice(0, MAX_WIDTH)}...` : shown))
      .map((shown, offset) => `${String(line + offset).padStart(6)} | ${shown}`);
  }

  #maskDirective(text: string): string {
    const name = /[\w-]*/.exec(text.trimStart())![0].toLowerCase();
    const known = vocabularyOf(this.#catalog).has(name) || name.endsWith('dn');
    const mayBePassword =
      !known && (/pw|pass|secret|cred/.test(name) || closest(name, passwordDirectivesOf(this.#catalog)));
    return mayBePassword ? maskAllArguments(text) : maskDirective(text, this.#catalog);
  }

  #maskLdif(text: string): string {
    const [, name = '', base64] = /^([\w-]*):(:?)/.exec(text) ?? [];
    const attribute = findAttribute(this.#catalog, name);
    const safe = name === 'dn' || (attribute && !base64 && attribute.secret !== 'whole');
    return safe ? maskDirective(text, this.#catalog) : maskAllArguments(text);
  }
}

function isLdif(file: string): boolean {
  return /\.ldif$/i.test(file);
}

function textsOf(file: string): Map<number, string> {
  // A pipe cannot be read twice.
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return new Map();
  const { text } = decodeText(readFileSync(file));
  const lines = text.split('\n');
  if (isLdif(file)) return new Map(lines.flatMap((line, i) => (/^[\w-]+:/.test(line) ? [[i + 1, line]] : [])));
  const texts = new Map<number, string>();
  for (const paragraph of paragraphs(text)) {
    const first = paragraph.find((line) => !isBlankOrComment(line));
    if (first)
      texts.set(
        first.number,
        lines
          .slice(first.number - 1, paragraph.at(-1)!.number)
          .join('\n')
          .trimEnd(),
      );
  }
  return texts;
}
