import { isUtf8 } from 'node:buffer';
import { Code, LdapError } from './result.ts';

/** A normalized DN. Equal names have equal keys, and every `,` `+` and `=` in a key is a separator. */
export type DnKey = string & { readonly normalized: unique symbol };

/** A valid name. Only a schema can make one, since it takes a schema to say which names are equal. */
export interface Dn {
  /** slapd's pretty form: `cn=Doe\2C Jane,ou=x`. */
  readonly text: string;
  readonly key: DnKey;
}

/** The root DSE's name, and the identity of an anonymous client. */
export const EMPTY_DN: Dn = { text: '', key: '' as DnKey };

export interface Ava {
  readonly type: string;
  readonly value: string;
}
export type Rdn = readonly Ava[];

export type Scope = 'base' | 'one' | 'sub' | 'children';

/** As in slapd. */
export const MAX_DN_LENGTH = 8192;

const TYPE = /[ \t\r\n]*([A-Za-z][A-Za-z0-9-]*|[0-9]+(?:\.[0-9]+)+)(?:;[A-Za-z0-9-]+)*[ \t\r\n]*=[ \t\r\n]*/y;
const BLANKS = ' \t\r\n';
const HEX_PAIRS = /(?:\\[0-9A-Fa-f]{2})+/y;
const ESCAPABLE = '\\,+"<>;=# \t\r\n';

function invalid(reason: string): LdapError {
  return new LdapError(Code.invalidDnSyntax, `invalid DN: ${reason}`);
}

/** Reads RFC 4514 and what slapd also takes from RFC 1779: `;`, spaces around separators and quoted values. */
class DnParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  parse(): Rdn[] {
    const rdns: Ava[][] = [[]];
    for (;;) {
      rdns.at(-1)!.push({ type: this.#type(), value: this.#value() });
      const separator = this.#text[this.#at++];
      if (separator === undefined) return rdns;
      if (separator === ',' || separator === ';') rdns.push([]);
      else if (separator !== '+') throw invalid('text follows a quoted value');
    }
  }

  #type(): string {
    TYPE.lastIndex = this.#at;
    const match = TYPE.exec(this.#text);
    if (!match) throw invalid(`expected type=value at position ${this.#at + 1}`);
    this.#at = TYPE.lastIndex;
    return match[1]!;
  }

  #value(): string {
    if (this.#text[this.#at] === '#') throw invalid('a value starts with #; write \\23');
    const value = this.#text[this.#at] === '"' ? this.#quoted() : this.#bare();
    if (value === '') throw invalid('a value is empty');
    return value;
  }

  #quoted(): string {
    const text = this.#text;
    let value = '';
    for (this.#at++; text[this.#at] !== '"'; value += text[this.#at++]) {
      if (text[this.#at] === '\\') this.#at++;
      if (this.#at >= text.length) throw invalid('a quote is not closed');
    }
    do this.#at++;
    while (this.#at < text.length && BLANKS.includes(text[this.#at]!));
    return value;
  }

  #bare(): string {
    const text = this.#text;
    let value = '';
    let significant = 0;
    for (let char = text[this.#at]; char !== undefined && !',+;'.includes(char); char = text[this.#at]) {
      if ('"<>'.includes(char)) throw invalid(`${char} must be escaped with a backslash`);
      value += char === '\\' ? this.#escape() : text[this.#at++];
      if (!BLANKS.includes(char)) significant = value.length;
    }
    return value.slice(0, significant);
  }

  #escape(): string {
    HEX_PAIRS.lastIndex = this.#at;
    const pairs = HEX_PAIRS.exec(this.#text)?.[0];
    if (pairs !== undefined) {
      const bytes = Buffer.from(pairs.replaceAll('\\', ''), 'hex');
      if (!isUtf8(bytes)) throw invalid('escaped bytes are not UTF-8');
      this.#at += pairs.length;
      return bytes.toString();
    }
    const char = this.#text[this.#at + 1];
    if (char === undefined || !ESCAPABLE.includes(char)) throw invalid('a backslash escapes nothing; write \\5C');
    this.#at += 2;
    return char;
  }
}

/** Splits a DN into its RDNs, leftmost first, with values unescaped. Throws invalidDnSyntax. */
export function parseDn(text: string): Rdn[] {
  if (text.length > MAX_DN_LENGTH) throw invalid(`longer than ${MAX_DN_LENGTH} characters`);
  if (text.includes('\0')) throw invalid('it holds a NUL or is not UTF-8');
  return text === '' ? [] : new DnParser(text).parse();
}

// oxlint-disable-next-line no-control-regex -- NUL is one of the characters to escape
const NEEDS_ESCAPE = /[\\,+"<>;=\0]|^[# \t\r\n]|[ \t\r\n]$/g;

/** Makes any text a single attribute value of a DN. */
export function escapeDnValue(value: string): string {
  return value.replace(NEEDS_ESCAPE, (char) => `\\${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

export function formatRdn(rdn: Rdn): string {
  return rdn.map(({ type, value }) => `${type}=${escapeDnValue(value)}`).join('+');
}

export function formatDn(rdns: readonly Rdn[]): string {
  return rdns.map(formatRdn).join(',');
}

/** The parent of a name; that of a top-level name is the empty one. */
export function parentDn({ text, key }: Dn): Dn {
  const comma = key.indexOf(',');
  return comma < 0 ? EMPTY_DN : { text: text.slice(text.indexOf(',') + 1), key: key.slice(comma + 1) as DnKey };
}

/** Puts a relative name under `parent`. */
export function childDn(rdn: Dn, parent: Dn): Dn {
  return parent.key === '' ? rdn : { text: `${rdn.text},${parent.text}`, key: `${rdn.key},${parent.key}` as DnKey };
}

/** Whether `name` is `base` or lies below it. */
export function isWithin({ key: name }: Dn, { key: base }: Dn): boolean {
  if (name.length === base.length) return name === base;
  return base === '' || (name[name.length - base.length - 1] === ',' && name.endsWith(base));
}

export function isInScope(name: Dn, base: Dn, scope: Scope): boolean {
  switch (scope) {
    case 'base':
      return name.key === base.key;
    case 'one':
      return name.key !== '' && parentDn(name).key === base.key;
    case 'sub':
      return isWithin(name, base);
    case 'children':
      return name.key !== base.key && isWithin(name, base);
  }
}
