import { ConfigError } from '../../config/error.ts';

export type Submatches = readonly (string | undefined)[];

interface Reference {
  readonly from: 'dn' | 'value';
  readonly index: number;
}

const PIECE = /\$\$|\$(\d)|\$\{([dv]?)(\d+)\}|\$$|[^$]+/y;

/** Text in which `$1` and `${d1}` stand for a submatch of the rule's DN, `${v1}` for one of its value, and `$$` for `$`. */
export class Template {
  readonly #pieces: (string | Reference)[] = [];
  /** The text, where it refers to no submatch. */
  readonly constant: string | undefined;
  readonly usesValue: boolean;

  constructor(text: string) {
    for (let at = 0; at < text.length; at = PIECE.lastIndex) {
      PIECE.lastIndex = at;
      const [piece, digit, source, number] = PIECE.exec(text) ?? [];
      if (piece === undefined) throw new ConfigError(`a $ in "${text}" starts no submatch; write $$ for the sign`);
      const index = digit ?? number;
      if (index === undefined) this.#pieces.push(piece === '$$' ? '$' : piece);
      else this.#pieces.push({ from: source === 'v' ? 'value' : 'dn', index: Number(index) });
    }
    const literals = this.#pieces.filter((piece) => typeof piece === 'string');
    this.constant = literals.length === this.#pieces.length ? literals.join('') : undefined;
    this.usesValue = this.#pieces.some((piece) => typeof piece !== 'string' && piece.from === 'value');
  }

  expand(dn: Submatches, value: Submatches, escape: (text: string) => string = String): string {
    let text = '';
    for (const piece of this.#pieces) {
      text += typeof piece === 'string' ? piece : escape((piece.from === 'dn' ? dn : value)[piece.index] ?? '');
    }
    return text;
  }
}
