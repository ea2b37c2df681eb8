import { isAttributeDescription } from './entry.ts';
import { type Filter, type FilterItem, filterTooDeep, MAX_FILTER_DEPTH } from './filter.ts';
import { Code, LdapError } from './result.ts';

function invalid(reason: string): LdapError {
  return new LdapError(Code.protocolError, `invalid filter: ${reason}`);
}

/** The bytes of an assertion value: RFC 4515's `\2A`, and RFC 1960's `\*`, which OpenLDAP still reads. */
export function unescapeFilterValue(text: string): Buffer {
  if (!text.includes('\\')) return Buffer.from(text);
  const bytes = Buffer.from(text)
    .toString('latin1')
    .replace(/\\(?:([0-9A-Fa-f]{2})|([()*\\]))?/g, (_, hex?: string, char?: string) => {
      if (hex !== undefined) return String.fromCharCode(parseInt(hex, 16));
      if (char === undefined) throw invalid('a backslash escapes nothing; write \\5C');
      return char;
    });
  return Buffer.from(bytes, 'latin1');
}

function description(text: string): string {
  if (!isAttributeDescription(text) || text.includes('*')) throw invalid(`"${text}" is not an attribute name`);
  return text;
}

function splitAtStars(text: string): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === '*') {
      parts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...parts, text.slice(start)];
}

function extensible(left: string, value: Buffer): FilterItem {
  const [attribute, ...options] = left.split(':');
  const dnAttributes = options[0]?.toLowerCase() === 'dn';
  const [rule, ...extra] = options.slice(dnAttributes ? 1 : 0);
  if (extra.length > 0 || rule?.toLowerCase() === 'dn' || (!attribute && !rule))
    throw invalid('expected attribute:dn:rule:=value');
  return {
    kind: 'extensible',
    attribute: attribute ? description(attribute) : undefined,
    rule: rule === undefined ? undefined : description(rule),
    value,
    dnAttributes,
  };
}

const COMPARISONS = { '>': 'greaterOrEqual', '<': 'lessOrEqual', '~': 'approximate' } as const;

function parseItem(text: string): FilterItem {
  const equals = text.indexOf('=');
  if (equals < 1) throw invalid('expected attribute=value');
  const operator = text[equals - 1];
  const parts = splitAtStars(text.slice(equals + 1)).map(unescapeFilterValue);
  const value = parts[0]!;
  if (operator === ':' || operator === '>' || operator === '<' || operator === '~') {
    if (parts.length > 1) throw invalid(`* cannot follow ${operator}=; write \\2A`);
    const left = text.slice(0, equals - 1);
    if (operator === ':') return extensible(left, value);
    return { kind: COMPARISONS[operator], attribute: description(left), value };
  }
  const attribute = description(text.slice(0, equals));
  if (parts.length === 1) return { kind: 'equal', attribute, value };
  if (text.length === equals + 2) return { kind: 'present', attribute };
  const [initial, ...any] = parts.map((part) => (part.length > 0 ? part : undefined));
  const final = any.pop();
  if (!any.every((part) => part !== undefined)) throw invalid('** matches nothing; write one *');
  return { kind: 'substrings', attribute, initial, any, final };
}

class FilterParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  parse(): Filter {
    const filter = this.#filter(1);
    if (this.#next() !== undefined) throw invalid('text follows the last )');
    return filter;
  }

  #next(): string | undefined {
    while (/[ \t\r\n]/.test(this.#text[this.#at] ?? '')) this.#at++;
    return this.#text[this.#at];
  }

  #expect(char: string): void {
    if (this.#next() !== char) throw invalid(`expected ${char} at position ${this.#at + 1}`);
    this.#at++;
  }

  #filter(depth: number): Filter {
    if (depth > MAX_FILTER_DEPTH) throw filterTooDeep();
    this.#expect('(');
    const filter = this.#content(depth);
    this.#expect(')');
    return filter;
  }

  #content(depth: number): Filter {
    const text = this.#text;
    const first = this.#next();
    const start = this.#at++;
    if (first === '!') return { kind: 'not', filter: this.#filter(depth + 1) };
    if (first === '&' || first === '|') {
      const filters: Filter[] = [];
      while (this.#next() === '(') filters.push(this.#filter(depth + 1));
      return { kind: first === '&' ? 'and' : 'or', filters };
    }
    let end = start;
    while (end < text.length && text[end] !== ')' && text[end] !== '(') end += text[end] === '\\' ? 2 : 1;
    this.#at = end;
    return parseItem(text.slice(start, end));
  }
}

/** Reads RFC 4515's text form; as in OpenLDAP, a lone item needs no parentheses. Throws protocolError. */
export function parseFilter(text: string): Filter {
  return new FilterParser(text.trimStart().startsWith('(') ? text : `(${text})`).parse();
}
