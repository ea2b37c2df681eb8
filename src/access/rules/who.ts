// The <who> field of slapd.access(5).
import { ConfigError } from '../../config/error.ts';
import { parseKeyword } from '../../config/settings/syntaxes.ts';
import { type Dn, isInScope, parentDn } from '../../ldap/dn.ts';
import { valueKey, valuesOf } from '../../schema/attributes.ts';
import { evaluate } from '../../schema/matching/evaluate.ts';
import type { Schema } from '../../schema/model.ts';
import type { Subject, Truth } from '../policy/subject.ts';
import type { Requester } from '../requester.ts';
import { type Condition, expanding, matching, type Test } from './condition.ts';
import { isMember, membershipFilter, parseGroupKind } from './groups.ts';
import { isAnonymous, parseDnStyle, splitAt, tidyDnPattern } from './names.ts';
import { parseSet } from './sets.ts';
import { Template } from './template.ts';
import type { What } from './what.ts';
import { parsePeerCondition } from './who-peer.ts';

/** Which of the requester's two names a form asks about. */
type Whose = 'identity' | 'authenticated';

function known(whose: Whose): Test {
  return (requester) => !isAnonymous(requester[whose]);
}

function ancestor(dn: Dn, levels: number): Dn | undefined {
  let found = dn;
  for (let left = levels; left > 0; left--) {
    if (isAnonymous(found)) return undefined;
    found = parentDn(found);
  }
  return found;
}

function parseLevel(style: string): number | undefined {
  const level = /^level\{(-?\d+)\}$/.exec(style)?.[1];
  return level === undefined ? undefined : Number(level);
}

function self(whose: Whose, style: string): Condition {
  const level = style === 'exact' ? 0 : parseLevel(style);
  if (level === undefined) throw new ConfigError(`self takes no style but level{N}, found "${style}"`);
  return {
    ofRequester: known(whose),
    ofEntry: ({ requester, dn }) =>
      !isAnonymous(dn) && ancestor(requester[whose], level)?.key === ancestor(dn, -level)?.key,
  };
}

function named(whose: Whose, style: string, expands: boolean, text: string, what: What, schema: Schema): Condition {
  const level = parseLevel(style);
  if (level !== undefined && level < 0) throw new ConfigError('the level of a dn cannot be negative');
  const scope = level === undefined ? parseDnStyle(style) : 'base';
  if (scope === 'regex') {
    if (expands) throw new ConfigError('dn.regex always expands; leave out ",expand"');
    if (text === '*') return { ofRequester: known(whose) };
    return matching(text === '' ? '^$' : tidyDnPattern(text), what, (requester) => requester[whose].key);
  }
  const compile = (name: string, constant: boolean): Test => {
    const base = constant ? schema.dn(name) : schema.tryDn(name);
    return (requester) => {
      const dn = ancestor(requester[whose], level ?? 0);
      return base !== undefined && dn !== undefined && isInScope(dn, base, scope);
    };
  };
  return expands ? expanding(text, what, compile) : { ofRequester: compile(text, true) };
}

function listed(whose: Whose, name: string, schema: Schema): Condition {
  const type = schema.attribute(name);
  if (!type?.holds) throw new ConfigError(`dnattr needs an attribute of the schema that holds DNs, found "${name}"`);
  const lists = ({ entry, requester }: Subject): boolean => {
    const key = valueKey(type, Buffer.from(requester[whose].text), schema);
    return valuesOf(entry, name, schema).some((value) => valueKey(type, value, schema) === key);
  };
  return { ofRequester: known(whose), ofEntry: (subject) => subject.once(lists), needs: [name] };
}

/** The `self` of `selfwrite`: the value at issue is the requester's own name. */
export function ownValue(whose: Whose, schema: Schema): Condition {
  return {
    usesValue: true,
    ofRequester: known(whose),
    ofEntry({ requester }, { type }, value) {
      if (!type?.holds || !value) return false;
      return valueKey(type, value, schema) === valueKey(type, Buffer.from(requester[whose].text), schema);
    },
  };
}

function expandsByStyle(style: string): boolean {
  return ['expand', 'regex'].includes(parseKeyword(style, ['exact', 'base', 'baseObject', 'expand', 'regex']));
}

/** Groups and sets are looked up for an entry, before its values are seen. */
function entryTemplate(text: string, what: What): (subject: Subject) => string {
  const template = new Template(text);
  if (template.usesValue) throw new ConfigError('a group or set cannot refer to ${v...}; use dn.exact,expand');
  return (subject) => template.expand(what.submatches(subject), []);
}

function group(form: string, style: string, text: string, what: What, schema: Schema): Condition {
  const kind = parseGroupKind(form, schema);
  const expand = expandsByStyle(style) ? entryTemplate(text, what) : undefined;
  const fixed = expand ? undefined : schema.dn(text);
  const includes = (subject: Subject): Truth => {
    const { requester } = subject;
    const { identity } = requester;
    const dn = fixed ?? schema.tryDn(expand!(subject));
    if (!dn) return false;
    // A group that is being added can be found nowhere else.
    const atHand = dn.key === subject.dn.key && !kind.dynamic;
    if (atHand && evaluate(membershipFilter(kind, identity), subject.entry, schema)) return true;
    const key = `group ${kind.objectClass} ${kind.attribute} ${dn.key}\0${identity.key}`;
    return subject.lookups.get(key, () => isMember(identity, dn, kind, requester.internal()));
  };
  return { ofRequester: known('identity'), ofEntry: (subject) => subject.once(includes) };
}

function set(style: string, text: string, what: What, schema: Schema): Condition {
  const literal = expandsByStyle(style) ? (part: string) => entryTemplate(part, what) : (part: string) => () => part;
  const { isInhabited, usesUser, needs } = parseSet(text, literal, schema);
  return { ofRequester: usesUser ? known('identity') : undefined, ofEntry: (it) => it.once(isInhabited), needs };
}

/** A word of a <who>. Two words with the same `slot` would contradict each other. */
export interface WhoWord {
  readonly slot: string;
  readonly condition: Condition;
}

function parseIdentity(form: string, whose: Whose, style: string): Condition | undefined {
  if (form === 'self') return self(whose, style);
  if (style !== 'exact') return undefined;
  if (form === '*') return {};
  if (form === 'users') return { ofRequester: known(whose) };
  return form === 'anonymous' ? { ofRequester: (requester: Requester) => isAnonymous(requester[whose]) } : undefined;
}

/** Undefined for a word that is no <who>. */
export function parseWho(word: string, what: What, schema: Schema): WhoWord | undefined {
  const [left, text] = splitAt(word, '=');
  const [, real = '', form = '', style = 'exact', modifier] =
    /^(real(?=anonymous|users|self|dn))?([^.]+(?:\.\d[^.]*){0,99})(?:\.([^,]*)(?:,(.*))?)?$/.exec(left.toLowerCase()) ??
    [];
  if (/^(aci|dynacl)\b/.test(form))
    throw new ConfigError('aci and dynacl are not supported; write the rights as rules');
  const whose = real ? 'authenticated' : 'identity';
  const inSlot = (slot: string, condition?: Condition): WhoWord | undefined =>
    condition && { slot: real + slot, condition };
  if (text === undefined) return inSlot('dn', parseIdentity(form, whose, style));
  if (text === '' && form !== '' && !(form === 'dn' && style === 'regex')) {
    throw new ConfigError(`"${word}" needs a value; for clients without a name, write anonymous`);
  }
  const expands = modifier !== undefined && parseKeyword(modifier, ['expand']) === 'expand';
  if (form === 'dn') return inSlot(form, named(whose, style, expands, text, what, schema));
  if (form === 'dnattr') return inSlot(form, listed(whose, text, schema));
  if (expands && form !== 'domain') throw new ConfigError(`",expand" is for dn and domain; write ${form}.expand=`);
  if (/^group(\/|$)/.test(form)) return inSlot('group', group(form, style, text, what, schema));
  if (form === 'set') return inSlot(form, set(style, text, what, schema));
  return inSlot(form, parsePeerCondition(form, style, expands, text, what));
}
