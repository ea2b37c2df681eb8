import { Code, LdapError } from '../../ldap/result.ts';

/** A piece of a POSIX pattern, with `source` in the syntax that RE2 and JavaScript share. */
export type Token =
  | { readonly kind: 'character'; readonly source: string; readonly literal?: string }
  | { readonly kind: 'repeat'; readonly source: string; readonly least: number; readonly most: number }
  | { readonly kind: 'open' | 'close' | 'or' | 'start' | 'end' | 'boundary'; readonly source: string };

/** RE2's own limit. */
const MAX_COUNT = 1000;
/** Compiling takes more than linear time, and a client may supply a pattern in authzTo. Counted repeats multiply. */
const MAX_LENGTH = 16_384;
const MAX_DEPTH = 100;

/** As in the C locale, in which slapd runs. */
const CLASSES = new Map([
  ['alnum', '0-9A-Za-z'],
  ['alpha', 'A-Za-z'],
  ['blank', ' \\t'],
  ['cntrl', '\\x00-\\x1f\\x7f'],
  ['digit', '0-9'],
  ['graph', '\\x21-\\x7e'],
  ['lower', 'a-z'],
  ['print', '\\x20-\\x7e'],
  ['punct', '\\x21-\\x2f\\x3a-\\x40\\x5b-\\x60\\x7b-\\x7e'],
  ['space', ' \\t-\\r'],
  ['upper', 'A-Z'],
  ['xdigit', '0-9A-Fa-f'],
]);

const START: Token = { kind: 'start', source: '^' };
const END: Token = { kind: 'end', source: '$' };

const GNU_ESCAPES = new Map<string, Token>([
  ['w', { kind: 'character', source: '\\w' }],
  ['W', { kind: 'character', source: '\\W' }],
  ['s', { kind: 'character', source: '[ \\t-\\r]' }],
  ['S', { kind: 'character', source: '[^ \\t-\\r]' }],
  ['b', { kind: 'boundary', source: '\\b' }],
  ['B', { kind: 'boundary', source: '\\B' }],
  ['`', START],
  ["'", END],
]);

export function invalidPattern(reason: string): LdapError {
  return new LdapError(Code.other, `invalid pattern: ${reason}`);
}

function tooLarge(): LdapError {
  return invalidPattern(`it is too large; keep it, with its repeats written out, to ${MAX_LENGTH} characters`);
}

function quote(char: string): string {
  const code = char.charCodeAt(0);
  return code > 0x7f || /\w/.test(char) ? char : `\\x${code.toString(16).padStart(2, '0')}`;
}

function literal(char: string): Token {
  return { kind: 'character', source: quote(char), literal: char };
}

/** Reads regex(7)'s two dialects, deciding their corners as glibc does. */
class Lexer {
  readonly #chars: string[];
  readonly #basic: boolean;
  readonly #tokens: Token[] = [];
  /** Where each open group begins, and where the last complete atom does. */
  readonly #groups: number[] = [];
  #atom: number | undefined;
  #at = 0;

  constructor(source: string, basic: boolean) {
    this.#chars = Array.from(source);
    this.#basic = basic;
  }

  read(): Token[] {
    while (this.#at < this.#chars.length) this.#add(this.#next());
    if (this.#groups.length > 0) throw invalidPattern('a ( is not closed');
    return this.#tokens;
  }

  #add(token: Token): void {
    const tokens = this.#tokens;
    if (token.kind === 'open') this.#groups.push(tokens.length);
    if (token.kind === 'character') this.#atom = tokens.length;
    else if (token.kind === 'close') this.#atom = this.#groups.pop();
    else if (token.kind !== 'repeat') this.#atom = undefined;
    else if (this.#atom === undefined) throw invalidPattern(`${token.source} follows nothing that it could repeat`);
    else if (tokens.at(-1)!.kind === 'repeat') {
      // `a+?` is `(a+)?` here, not a lazy repeat.
      tokens.splice(this.#atom, 0, { kind: 'open', source: '(?:' });
      tokens.push({ kind: 'close', source: ')' });
    }
    tokens.push(token);
  }

  #next(): Token {
    const escaped = this.#chars[this.#at] === '\\';
    if (escaped) this.#at++;
    const char = this.#chars[this.#at++];
    if (char === undefined) throw invalidPattern('it ends in a backslash');
    if ('()|+?{'.includes(char)) return escaped === this.#basic ? this.#operator(char) : literal(char);
    if (escaped) return this.#escape(char);
    if (char === '.') return { kind: 'character', source: '.' };
    if (char === '[') return this.#bracket();
    if (char === '*') return this.#operator(char);
    if (char === '^' && (!this.#basic || ['open', 'or'].includes(this.#tokens.at(-1)?.kind ?? 'open'))) return START;
    if (char === '$' && (!this.#basic || ['', '\\)', '\\|'].includes(this.#ahead(2)))) return END;
    return literal(char);
  }

  #ahead(count: number): string {
    return this.#chars.slice(this.#at, this.#at + count).join('');
  }

  #operator(char: string): Token {
    if (char === '(') return { kind: 'open', source: '(' };
    if (char === '|') return { kind: 'or', source: '|' };
    if (char === '{') return this.#interval();
    if (char === ')') {
      if (this.#groups.length > 0) return { kind: 'close', source: ')' };
      if (this.#basic) throw invalidPattern('a \\) closes nothing');
      return literal(char);
    }
    if (this.#basic && this.#atom === undefined) return literal(char);
    return { kind: 'repeat', source: char, least: char === '+' ? 1 : 0, most: char === '?' ? 1 : Infinity };
  }

  #escape(char: string): Token {
    if (/[1-9]/.test(char)) throw invalidPattern(`the back-reference \\${char} cannot be matched in linear time`);
    if (char === '<' || char === '>') throw invalidPattern(`\\${char} is not supported; write \\b, or ${char} alone`);
    return GNU_ESCAPES.get(char) ?? literal(char);
  }

  #interval(): Token {
    const match = (this.#basic ? /^(?=[\d,])(\d*)(,?)(\d*)\\\}/ : /^(?=[\d,])(\d*)(,?)(\d*)\}/).exec(this.#ahead(24));
    if (!match) throw invalidPattern('expected {n}, {n,} or {n,m}; write [{] for the character');
    this.#at += match[0].length;
    const least = Number(match[1]);
    const most = match[2] ? Number(match[3] || Infinity) : least;
    if (most < least || (most === Infinity ? least : most) > MAX_COUNT) {
      throw invalidPattern(`the counts of a repeat must ascend, up to ${MAX_COUNT}`);
    }
    return { kind: 'repeat', source: `{${least},${most === Infinity ? '' : most}}`, least, most };
  }

  #bracket(): Token {
    let source = this.#ahead(1) === '^' ? `[${this.#chars[this.#at++]}` : '[';
    do source += this.#ahead(2) === '[:' ? this.#namedClass() : this.#range();
    while (this.#ahead(1) !== ']');
    this.#at++;
    return { kind: 'character', source: `${source}]` };
  }

  #namedClass(): string {
    const name = /^\[:(\w+):\]/.exec(this.#ahead(12));
    const members = CLASSES.get(name?.[1] ?? '');
    if (!members) throw invalidPattern(`expected a class after [: (${[...CLASSES.keys()].join(', ')})`);
    this.#at += name![0].length;
    return members;
  }

  #range(): string {
    const first = this.#member();
    if (this.#ahead(1) !== '-' || this.#ahead(2) === '-]') return quote(first);
    this.#at++;
    const last = this.#member();
    if (last.codePointAt(0)! < first.codePointAt(0)!) throw invalidPattern(`the range ${first}-${last} runs backwards`);
    return `${quote(first)}-${quote(last)}`;
  }

  #member(): string {
    if (['[.', '[='].includes(this.#ahead(2))) {
      const element = /^\[([.=])(.)\1\]/su.exec(this.#ahead(5));
      if (!element) throw invalidPattern('[. and [= take a single character');
      this.#at += 5;
      return element[2]!;
    }
    const char = this.#chars[this.#at++];
    if (char === undefined) throw invalidPattern('a [ is not closed');
    return char;
  }
}

function checkSize(tokens: readonly Token[]): void {
  /** The size so far at the start of each open group. */
  const starts: number[] = [];
  let [size, atom] = [0, 0];
  for (const token of tokens) {
    if (token.kind === 'open') starts.push(size);
    if (token.kind === 'repeat') size += atom * (Math.max(1, token.most === Infinity ? token.least : token.most) - 1);
    else atom = ++size - (token.kind === 'close' ? starts.pop()! : size - 1);
    if (starts.length > MAX_DEPTH) throw invalidPattern(`it is nested more than ${MAX_DEPTH} deep`);
    if (size > MAX_LENGTH) throw tooLarge();
  }
}

export function tokenize(source: string, basic: boolean): Token[] {
  if (source.length > MAX_LENGTH) throw tooLarge();
  const tokens = new Lexer(source, basic).read();
  checkSize(tokens);
  return tokens;
}
