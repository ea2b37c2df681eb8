import { ConfigError } from '../../config/error.ts';

/** One piece of a rule's substitution. `Context` and `Map` are names when parsed, and the things named once compiled. */
type Part<Context = string, Map = MapReference> =
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'submatch'; readonly index: number }
  | { readonly kind: 'get'; readonly name: string; readonly scope: VariableScope }
  | { readonly kind: 'parameter'; readonly name: string }
  | {
      readonly kind: 'set';
      readonly name: string;
      readonly scope: VariableScope;
      readonly argument: Parts<Context, Map>;
    }
  | { readonly kind: 'context'; readonly context: Context; readonly argument: Parts<Context, Map> }
  | { readonly kind: 'map'; readonly map: Map; readonly argument: Parts<Context, Map> };

export type Parts<Context = string, Map = MapReference> = readonly Part<Context, Map>[];
type VariableScope = 'operation' | 'connection';

/** A map that `rewriteMap` declared, or one of the old ones that are spelled out after a submatch. */
export type MapReference =
  | { readonly kind: 'named'; readonly name: string }
  | { readonly kind: 'passwd' }
  /** Keeps a submatch one value of the filter in which it stands. */
  | { readonly kind: 'filterValue' }
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'url'; readonly url: string };

const MAX_NESTING = 32;
const CALL = /\{(>|\||&&?|\*\*?|\$)?([a-z][a-z0-9]*)/iy;
const INLINE_MAP = /\{(?:(xpasswd)|xfile\(([^)]+)\)|(ldap[si]?:\/\/[^}]*))\}/iy;
const INLINE_SEARCH = /\{xldap\((ldap[si]?:\/\/[^}]*)\)\}/iy;

function invalid(reason: string): ConfigError {
  return new ConfigError(`invalid substitution: ${reason}`);
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalid('in the filter of xldap, % must be followed by s or by two hex digits');
  }
}

/** `%` and `$` mean the same, in both dialects. */
class SubstitutionParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** Reads to the end, or within a call to the `)}` that closes it. */
  parts(depth: number): Part[] {
    if (depth > MAX_NESTING) throw invalid(`calls are nested more than ${MAX_NESTING} deep`);
    const text = this.#text;
    const parts: Part[] = [];
    while (depth > 0 ? !this.#take(')}') : this.#at < text.length) {
      const char = text[this.#at++];
      if (char === undefined) throw invalid('a call is not closed; end it with )}');
      const part: Part = char === '%' || char === '$' ? this.#special(char, depth) : { kind: 'text', text: char };
      const last = parts.at(-1);
      if (part.kind === 'text' && last?.kind === 'text')
        parts[parts.length - 1] = { ...last, text: last.text + part.text };
      else parts.push(part);
    }
    return parts;
  }

  #take(expected: string): boolean {
    const found = this.#text.startsWith(expected, this.#at);
    if (found) this.#at += expected.length;
    return found;
  }

  #match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #special(sign: string, depth: number): Part {
    const next = this.#text[this.#at] ?? '';
    if (next === '{') return this.#search({ kind: 'submatch', index: 0 }) ?? this.#call(sign, depth);
    this.#at++;
    if (next === '%' || next === '$') return { kind: 'text', text: next };
    if (!/\d/.test(next)) throw invalid(`${sign} must be followed by a digit or {; write ${sign}${sign} for the sign`);
    const submatch: Part = { kind: 'submatch', index: Number(next) };
    if (this.#text[this.#at] !== '{') return submatch;
    return this.#search(submatch) ?? { kind: 'map', map: this.#inlineMap(), argument: [submatch] };
  }

  /** `{xldap(URL)}`. The key takes the place of `%s` in the URL's filter, or is the filter if that is all there is. */
  #search(key: Part): Part | undefined {
    const fields = this.#match(INLINE_SEARCH)?.[1]!.split('?');
    if (!fields) return undefined;
    const map = { kind: 'url', url: fields.slice(0, 3).join('?') } as const;
    const filter = fields[3] || '%s';
    if (/^(%s|\(%s\))$/.test(filter)) return { kind: 'map', map, argument: [key] };
    if (!filter.includes('%s')) throw invalid('the filter of xldap ignores the submatch; put %s where it belongs');
    const value: Part = { kind: 'map', map: { kind: 'filterValue' }, argument: [key] };
    const texts = filter.split('%s').map((text): Part => ({ kind: 'text', text: percentDecoded(text) }));
    return { kind: 'map', map, argument: texts.flatMap((text) => [value, text]).slice(1) };
  }

  #inlineMap(): MapReference {
    const match = this.#match(INLINE_MAP);
    if (!match) throw invalid('after a submatch, { must begin {xpasswd}, {xfile(PATH)} or {xldap(URL)}');
    if (match[1]) return { kind: 'passwd' };
    return match[2] ? { kind: 'file', path: match[2] } : { kind: 'url', url: match[3]!.replaceAll('%%', '%') };
  }

  #call(sign: string, depth: number): Part {
    const match = this.#match(CALL);
    if (!match) throw invalid(`expected a name of letters and digits after ${sign}{`);
    const [operator = '', name] = [match[1], match[2]!.toLowerCase()];
    const scope = operator.length === 2 ? 'connection' : 'operation';
    if (operator === '|') throw invalid('external commands (|) are not supported');
    if (operator === '$' || operator.startsWith('*')) {
      if (!this.#take('}')) throw invalid(`expected } after ${match[2]}`);
      return operator === '$' ? { kind: 'parameter', name } : { kind: 'get', name, scope };
    }
    if (!this.#take('(')) throw invalid(`expected (argument) after ${match[2]}`);
    const argument = this.parts(depth + 1);
    if (operator === '>') return { kind: 'context', context: name, argument };
    return operator === ''
      ? { kind: 'map', map: { kind: 'named', name }, argument }
      : { kind: 'set', name, scope, argument };
  }
}

/** slapd knows a search that is written in place only as `%1{xldap(URL)}`, with no other % than that of `%s`. */
export function substitutionForSlapd(text: string): string {
  return text.replaceAll(
    /[%$](?:[%$]|(\d?)\{(?:xldap\((ldap[si]?:[^}]*)\)|(ldap[si]?:[^}]*))\})/gi,
    (whole, digit: string, full?: string, bare?: string) => {
      if (full === undefined && bare === undefined) return whole;
      const [base, attribute, scope = '', filter] = (full ?? bare!).split('?');
      if (base!.includes('%'))
        throw new ConfigError('slapd would not load a URL with % here; define it with rewriteMap ldap');
      return `${whole[0]}${digit || 0}{xldap(${base}?${attribute || 'dn'}?${scope}?${(full && filter) || '%s'})}`;
    },
  );
}

export function parseSubstitution(text: string): Parts {
  return new SubstitutionParser(text).parts(0);
}
