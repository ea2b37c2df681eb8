// `set=`: an expression over sets of strings, which matches when its result is not empty.
import { ConfigError } from '../../config/error.ts';
import { type Dn, parentDn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { type SearchRequest, searchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { formatUrl, parseUrl } from '../../ldap/url.ts';
import { valueKey, valuesOf } from '../../schema/attributes.ts';
import type { Schema } from '../../schema/model.ts';
import type { Subject, Truth } from '../policy/subject.ts';
import { parseLocalSearch } from './groups.ts';

const MAX_SET_DEPTH = 32;
const MAX_SET_SIZE = 100_000;

/** Undefined while a look-up has no answer. */
type Members = ReadonlySet<string> | undefined;
type Expression = (subject: Subject) => Members;
type Literal = (text: string) => (subject: Subject) => string;

export interface SetCondition {
  readonly isInhabited: (subject: Subject) => Truth;
  readonly usesUser: boolean;
  /** The attributes that it reads from the entry itself. */
  readonly needs: readonly string[];
}

function checkSize(size: number): void {
  if (size <= MAX_SET_SIZE) return;
  throw new LdapError(Code.adminLimitExceeded, `a set in an access rule has more than ${MAX_SET_SIZE} members`);
}

function combine(operator: string, left: Members, right: Members): Members {
  if (operator !== '|' && (left?.size === 0 || right?.size === 0)) return new Set();
  if (!left || !right) return undefined;
  if (operator === '&') return new Set([...left].filter((member) => right.has(member)));
  if (operator === '|') return new Set([...left, ...right]);
  checkSize(left.size * right.size);
  return new Set([...left].flatMap((first) => [...right].map((second) => first + second)));
}

function normalizedValues(entry: Entry, attribute: string, schema: Schema): string[] {
  const type = schema.attribute(attribute);
  if (type?.name === 'entryDN') return [schema.dn(entry.dn).key];
  return valuesOf(entry, attribute, schema).map((value) => valueKey(type, value, schema));
}

/** A member names one entry, or is a URL that names many and may ask for further attributes of them. */
function searchFor(member: string, attribute: string, schema: Schema): SearchRequest<Dn> | undefined {
  try {
    if (!/^ldap:\/\/\//i.test(member)) return searchRequest(schema.dn(member), 'base', { attributes: [attribute] });
    const url = parseUrl(member);
    const search = parseLocalSearch(formatUrl({ ...url, attributes: [] }), schema);
    return { ...search, attributes: [...url.attributes, attribute] };
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

function gather(member: string, attribute: string, subject: Subject, schema: Schema): string[] | undefined {
  const search = searchFor(member, attribute, schema);
  if (!search || (search.dn.key === '' && search.scope === 'base')) return [];
  if (search.scope === 'base' && schema.attribute(attribute)?.name === 'entryDN' && !member.includes('?')) {
    return [search.dn.key];
  }
  return subject.lookups.get(`set ${attribute} ${member}`, async () => {
    const entries = await subject.requester.internal().find(search);
    return entries.flatMap((entry) => search.attributes.flatMap((name) => normalizedValues(entry, name, schema)));
  });
}

/** The values of `attribute` in each member; with `closure`, in those values too, and so on. */
function follow(start: Members, read: (member: string) => string[] | undefined, closure: boolean): Members {
  if (!start) return undefined;
  const found = new Set<string>();
  const sources = new Set(start);
  let complete = true;
  for (const member of sources) {
    const values = read(member);
    complete &&= values !== undefined;
    for (const value of values ?? []) {
      found.add(value);
      if (closure) sources.add(value);
    }
    checkSize(found.size);
  }
  return complete ? found : undefined;
}

/** A name, and each name above it down to the empty one. */
function lineage(member: string, schema: Schema): string[] {
  const names: string[] = [];
  for (let dn = schema.tryDn(member); dn; dn = dn.key === '' ? undefined : parentDn(dn)) names.push(dn.key);
  return names;
}

const TOKEN = /\s*(\[[^\]]*\]|[()|&+]|(?:\/|->)\s*(?:-(?:\d+|\*)|[\w.;]+(?:-(?!>)[\w.;]*)*\*?)|this\b|user\b|$)/y;

/** As in slapd, the operators have one precedence and group to the left. */
class SetParser {
  usesUser = false;
  readonly needs: string[] = [];
  readonly #tokens: string[] = [];
  readonly #literal: Literal;
  readonly #schema: Schema;

  constructor(text: string, literal: Literal, schema: Schema) {
    this.#literal = literal;
    this.#schema = schema;
    for (let at = 0; at < text.length; at = TOKEN.lastIndex) {
      TOKEN.lastIndex = at;
      const token = TOKEN.exec(text)?.[1];
      if (token === undefined) throw new ConfigError(`the set cannot be read from "${text.slice(at)}" on`);
      if (token !== '') this.#tokens.push(token);
    }
  }

  parse(depth = 0): Expression {
    if (depth > MAX_SET_DEPTH) throw new ConfigError(`the set is nested more than ${MAX_SET_DEPTH} deep`);
    const first = this.#path(depth);
    const rest: [string, Expression][] = [];
    while (/^[|&+]$/.test(this.#tokens[0] ?? '')) rest.push([this.#tokens.shift()!, this.#path(depth)]);
    if (this.#tokens.shift() !== (depth > 0 ? ')' : undefined)) {
      throw new ConfigError('the set lacks an operator, or its parentheses do not pair');
    }
    return (subject) =>
      rest.reduce((left, [operator, right]) => combine(operator, left, right(subject)), first(subject));
  }

  #path(depth: number): Expression {
    let onThis = this.#tokens[0] === 'this';
    let expression = this.#atom(depth);
    for (; /^(\/|->)/.test(this.#tokens[0] ?? ''); onThis = false) {
      expression = this.#step(expression, this.#tokens.shift()!.replace(/^(\/|->)\s*/, ''), onThis);
    }
    return expression;
  }

  #atom(depth: number): Expression {
    const token = this.#tokens.shift() ?? '';
    if (token === '(') return this.parse(depth + 1);
    if (token === 'this') return ({ dn }) => new Set([dn.key]);
    if (token === 'user') {
      this.usesUser = true;
      return ({ requester }) => new Set([requester.identity.key]);
    }
    if (!token.startsWith('[')) throw new ConfigError('the set lacks an operand; write this, user or [TEXT]');
    const text = this.#literal(token.slice(1, -1));
    return (subject) => new Set([text(subject)]);
  }

  #step(from: Expression, step: string, onThis: boolean): Expression {
    const schema = this.#schema;
    if (step.startsWith('-')) {
      const range = step === '-*' ? [] : [Number(step.slice(1)), Number(step.slice(1)) + 1];
      return (subject) => follow(from(subject), (member) => lineage(member, schema).slice(...range), false);
    }
    const attribute = step.replace(/\*$/, '');
    if (!schema.attribute(attribute)) throw new ConfigError(`the set names "${attribute}", which is not in the schema`);
    if (onThis) this.needs.push(attribute);
    return (subject) => {
      const read = (member: string): string[] | undefined =>
        onThis && member === subject.dn.key
          ? normalizedValues(subject.entry, attribute, schema)
          : gather(member, attribute, subject, schema);
      return follow(from(subject), read, step.endsWith('*'));
    };
  }
}

export function parseSet(text: string, literal: Literal, schema: Schema): SetCondition {
  const parser = new SetParser(text, literal, schema);
  const expression = parser.parse();
  const isInhabited = (subject: Subject): Truth => {
    const members = expression(subject);
    return members && members.size > 0;
  };
  return { isInhabited, usesUser: parser.usesUser, needs: parser.needs };
}
