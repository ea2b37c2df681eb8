import { type Ava, type Dn, type DnKey, escapeDnValue, MAX_DN_LENGTH, parseDn, type Rdn } from '../ldap/dn.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { caseIgnoreKey, compareText } from './matching/strings.ts';
import type { Schema } from './model.ts';
import { SyntaxOid } from './syntaxes.ts';

const USUAL_TYPES = ['dc', 'ou', 'cn', 'uid', 'o', 'l', 'st', 'mail'];

/** Words of printable ASCII that needs no escape, with single spaces between them. */
const PLAIN_VALUE = '[!$-*\\--:?-[\\]-~]+(?: [!$-*\\--:?-[\\]-~]+)*';

/** Bounds the recursion into a value that is itself a name, as in `member=cn\3Dx`. */
const MAX_INNER_AVAS = 32;

interface NormalAva {
  /** The type alone, as it is in the key. */
  readonly type: string;
  readonly text: string;
  readonly key: string;
}

function invalid(reason: string): LdapError {
  return new LdapError(Code.invalidDnSyntax, `invalid DN: ${reason}`);
}

/** Turns text into names, with the pretty and the normalized form that slapd gives them. */
export class Names {
  readonly #schema: Schema;
  /** Nearly every name is made of the usual types and plain values. Its key is its text in lower case. */
  readonly #plain: RegExp;
  /** The same, but for the case of the types: Active Directory writes `CN=`. */
  readonly #plainInAnyCase: RegExp;

  constructor(schema: Schema) {
    this.#schema = schema;
    const types = USUAL_TYPES.filter((name) => this.#ignoresCase(name, SyntaxOid.directoryString, SyntaxOid.ia5));
    const country = this.#ignoresCase('c', SyntaxOid.directoryString, SyntaxOid.country) ? '|c=[A-Za-z]{2}' : '';
    const rdn = `(?:(?:${types.join('|')})=${PLAIN_VALUE}${country})`;
    this.#plain = new RegExp(`^${rdn}(?:,${rdn})*$`);
    this.#plainInAnyCase = new RegExp(this.#plain, 'i');
  }

  /** The pretty form, if it can be had without parsing. */
  plain(text: string): string | undefined {
    if (text.length > MAX_DN_LENGTH) return undefined;
    if (this.#plain.test(text)) return text;
    return this.#plainInAnyCase.test(text) ? lowerTypes(text) : undefined;
  }

  parse(text: string): Dn {
    const plain = this.plain(text);
    if (plain !== undefined) return { text: plain, key: plain.toLowerCase() as DnKey };
    const rdns = parseDn(text).map((rdn) => this.#rdn(rdn));
    return { text: rdns.map((rdn) => rdn.text).join(','), key: rdns.map((rdn) => rdn.key).join(',') as DnKey };
  }

  #ignoresCase(name: string, ...syntaxes: readonly string[]): boolean {
    const type = this.#schema.attribute(name);
    if (!type) return true;
    const ignores = type.equality?.name === 'caseIgnoreMatch' || type.equality?.name === 'caseIgnoreIA5Match';
    return ignores && type.name === name && !type.orderedValues && syntaxes.includes(type.syntax.oid);
  }

  #rdn(rdn: Rdn): Omit<NormalAva, 'type'> {
    if (rdn.length === 1) return this.#ava(rdn[0]!);
    const avas = rdn.map((ava) => this.#ava(ava)).sort((a, b) => compareText(a.type, b.type));
    const repeated = avas.find((ava, i) => ava.type === avas[i + 1]?.type);
    if (repeated) throw invalid(`${repeated.type} occurs twice in one RDN`);
    return { text: avas.map((ava) => ava.text).join('+'), key: avas.map((ava) => ava.key).join('+') };
  }

  #ava({ type: written, value }: Ava): NormalAva {
    const known = this.#schema.attribute(written);
    const type = known?.name ?? written.toLowerCase();
    const text = `${known?.name ?? written}=${escapeDnValue(value)}`;
    if (!known) return { type, text, key: `${type}=${escapeDnValue(caseIgnoreKey(value))}` };
    if (known.orderedValues) throw invalid(`${type} cannot name an entry`);
    if (known.holds && value.split('=').length > MAX_INNER_AVAS)
      throw invalid(`the value of ${type} is nested too deep`);
    // A name within a name is checked by normalizing it. Doing both would double the work at each level of nesting.
    const bytes = Buffer.from(value);
    const valid = (known.holds && known.equality) || known.syntax.accepts(bytes, this.#schema);
    const key = known.equality ? known.equality.normalize(bytes, this.#schema) : value;
    if (!valid || key === undefined) throw invalid(`the value of ${type} is not a valid ${known.syntax.description}`);
    return { type, text, key: `${type}=${escapeDnValue(key)}` };
  }
}

function lowerTypes(plain: string): string {
  const lower = plain.toLowerCase();
  let pretty = '';
  for (let start = 0; start < plain.length;) {
    const equals = plain.indexOf('=', start);
    const next = plain.indexOf(',', equals) + 1 || plain.length;
    pretty += lower.slice(start, equals) + plain.slice(equals, next);
    start = next;
  }
  return pretty;
}
