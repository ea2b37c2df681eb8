import { Code, LdapError } from '../../ldap/result.ts';

export function schemaFault(message: string): LdapError {
  return new LdapError(Code.other, message);
}

/** A quote inside a word does not end a string: old files have descriptions such as `'the user's name'`. */
const TOKEN = /[()$]|'[^']*(?:'(?=[a-z]+ )[^']*){0,99}'|[^\s()$']+|'/g;

/** LDIF that is folded after an OID with a single space joins the next keyword to the number. */
const TOUCHING = /^(\d+(?:\.\d+){1,99}(?:\{\d+\})?)([a-z].*)/i;

function unquote(token: string): string {
  if (token[0] !== "'") return token;
  return token.slice(1, -1).replace(/\\(27|5c)/gi, (_, hex) => (hex === '27' ? "'" : '\\'));
}

/** A flag stands alone; the other keywords take one value or a list of them. */
export type Grammar = Readonly<Record<string, 'flag' | 'one' | 'list'>>;

export interface Fields {
  readonly oid: string;
  /** By keyword, in upper case. A flag has no values. */
  readonly values: ReadonlyMap<string, readonly string[]>;
}

/** Reads `( oid KEYWORD value ... )`, the shape of all definitions in RFC 4512. Any value may be quoted. */
class DefinitionReader {
  readonly #tokens: string[];
  #at = 0;

  constructor(text: string) {
    this.#tokens = text.replace(/^\s*\{\d+\}/, '').match(TOKEN) ?? [];
  }

  read(grammar: Grammar): Fields {
    if (this.#tokens.includes("'")) throw schemaFault('a quote is not closed');
    if (this.#tokens[this.#at++] !== '(') throw schemaFault('a definition starts with "(" and an OID');
    this.#detachKeyword();
    const oid = this.#value('"("');
    if (Object.hasOwn(grammar, oid.toUpperCase())) throw schemaFault(`expected an OID before ${oid}`);
    const values = new Map<string, string[]>();
    for (let token = this.#next(); token !== ')'; token = this.#next()) {
      const keyword = token.toUpperCase();
      const shape = keyword.startsWith('X-') ? 'list' : grammar[keyword];
      if (!shape) throw schemaFault(`unexpected ${token}; expected one of ${Object.keys(grammar).join(', ')} or ")"`);
      if (values.has(keyword) && !keyword.startsWith('X-')) throw schemaFault(`${keyword} is given twice`);
      if (keyword === 'SYNTAX') this.#detachKeyword();
      const given = shape === 'flag' ? [] : shape === 'one' ? [this.#value(keyword)] : this.#list(keyword);
      const earlier = values.get(keyword);
      if (earlier) for (const value of given) earlier.push(value);
      else values.set(keyword, given);
    }
    return { oid, values };
  }

  #detachKeyword(): void {
    const parts = TOUCHING.exec(this.#tokens[this.#at] ?? '');
    if (parts) this.#tokens.splice(this.#at, 1, parts[1]!, parts[2]!);
  }

  #next(): string {
    const token = this.#tokens[this.#at++];
    if (token === undefined) throw schemaFault('the closing ")" is missing');
    return token;
  }

  #value(after: string): string {
    const token = this.#next();
    if ('()$'.includes(token)) throw schemaFault(`expected a value after ${after}, not "${token}"`);
    return unquote(token);
  }

  #list(keyword: string): string[] {
    if (this.#tokens[this.#at] !== '(') return [this.#value(keyword)];
    const values = [];
    for (this.#at++; this.#tokens[this.#at] !== ')';) {
      if (this.#tokens[this.#at] === '$') this.#at++;
      else values.push(this.#value(keyword));
    }
    this.#at++;
    return values;
  }
}

/** Keywords whose values slapd takes only in quotes, and whose lists have no `$`. */
const QUOTED = /^(NAME|DESC|X-.*)$/;

function formatField([keyword, values]: readonly [string, readonly string[]]): string {
  const quoted = QUOTED.test(keyword);
  const words = quoted ? values.map((value) => `'${value.replaceAll("'", '\\27')}'`) : values;
  if (words.length > 1) return `${keyword} ( ${words.join(quoted ? ' ' : ' $ ')} )`;
  return [keyword, ...words].join(' ');
}

/** The text itself if it keeps to RFC 4512, and otherwise the same definition so written. */
export function strictDefinition(text: string, grammar: Grammar): string {
  const { oid, values } = readFields(text, grammar);
  const syntax = values.get('SYNTAX')?.[0];
  if (syntax?.includes('{') && !/\{\d+\}$/.test(syntax))
    throw schemaFault('the length after SYNTAX is a number, as in {256}');
  const fields = [...values].filter(([keyword, list]) => list.length > 0 || grammar[keyword] === 'flag');
  const strict = `( ${[oid, ...fields.map(formatField)].join(' ')} )`;
  const essence = (definition: string): string => definition.replaceAll(/[\s()]+/g, '');
  return essence(strict) === essence(text) ? text : strict;
}

export function readFields(text: string, grammar: Grammar): Fields {
  return new DefinitionReader(text).read(grammar);
}
