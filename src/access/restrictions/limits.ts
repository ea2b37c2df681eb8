import { ConfigError } from '../../config/error.ts';
import { plainNumbers, respelled, withWords } from '../../config/settings/respelling.ts';
import type { Section } from '../../config/settings/section.ts';
import { setting, type Syntax } from '../../config/settings/setting.ts';
import { parseInteger, words } from '../../config/settings/syntaxes.ts';
import { type Dn, isInScope } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { compilePattern } from '../../rewrite/engine/posix.ts';
import type { Schema } from '../../schema/model.ts';
import type { Requester } from '../requester.ts';
import { isMember, parseGroupKind } from '../rules/groups.ts';
import { isAnonymous, parseDnStyle, splitAt } from '../rules/names.ts';

/** What one search may use, the client's own limits included. Infinity is no limit. */
export interface SearchLimits {
  /** Entries, over all pages. */
  readonly size: number;
  /** Seconds. */
  readonly time: number;
  /** Candidates that a local database may examine. */
  readonly unchecked: number;
}

/** As in slapd, 0 in a hard limit means "as the soft one", and in `prtotal` "as the hard one". */
const DEFAULTS = {
  'size.soft': 500,
  'size.hard': 0,
  'size.unchecked': Infinity,
  'size.pr': 0,
  'size.prtotal': 0,
  'time.soft': 3600,
  'time.hard': 0,
};
type LimitSet = typeof DEFAULTS;

const NO_PAGING = -1;
const KEYWORDS = new Map([
  ['size.hard=soft', 0],
  ['time.hard=soft', 0],
  ['size.unchecked=disabled', 0],
  ['size.prtotal=hard', 0],
  ['size.prtotal=disabled', NO_PAGING],
]);
const ROOT_LIMITS: LimitSet = { ...DEFAULTS, 'size.soft': Infinity, 'time.soft': Infinity };

function parseAmount(text: string): number {
  return ['unlimited', 'none', '-1'].includes(text) ? Infinity : parseInteger(text);
}

/** slapd's manual has had `disable` as well, which slapd itself refuses. */
function plainLimit(word: string): string {
  return plainNumbers(word)
    .replace(/=disable$/i, '=disabled')
    .replace(/^none$/i, 'unlimited');
}

function parseLimit(word: string): Partial<LimitSet> {
  const text = plainLimit(word).toLowerCase();
  const [name, amount] = splitAt(text, '=');
  // No estimate is ever given.
  if (text === 'size.pr=noestimate') return {};
  if (amount !== undefined) {
    if (name === 'size' || name === 'time') return { [`${name}.soft`]: parseAmount(amount), [`${name}.hard`]: 0 };
    if (Object.hasOwn(DEFAULTS, name)) return { [name]: KEYWORDS.get(text) ?? parseAmount(amount) };
  }
  throw new ConfigError(`"${word}" is not a limit; write size=N, time=N or one of ${Object.keys(DEFAULTS).join(', ')}`);
}

function parseLimits(all: readonly string[]): Partial<LimitSet> {
  if (all.length === 0) throw new ConfigError('a limit is missing; write one such as size=500');
  return Object.assign({}, ...all.map(parseLimit)) as Partial<LimitSet>;
}

function defaultLimit(kind: 'size' | 'time'): Syntax<Partial<LimitSet>> {
  const parse = (all: string[]): Partial<LimitSet> => {
    const foreign = all.find((word) => word.includes('=') && !word.toLowerCase().startsWith(kind));
    if (foreign) throw new ConfigError(`"${foreign}" is not a ${kind} limit`);
    return parseLimits(all.map((word) => (word.includes('=') ? word : `${kind}=${word}`)));
  };
  return {
    ...words(`NUMBER | unlimited | ${kind}.soft=N ${kind}.hard=N ...`, parse),
    ldap: 'exactString',
    forSlapd: (text) => withWords(text, (all) => all.map(plainLimit)),
  };
}

type Selector = (requester: Requester, base: Dn) => boolean | Promise<boolean>;

function parseSelector(text: string, schema: Schema): Selector {
  if (text === '*') return () => true;
  if (/^(dn\.(self\.)?)?anonymous(=|$)/i.test(text)) return ({ identity }) => isAnonymous(identity);
  if (/^users$/i.test(text)) return ({ identity }) => !isAnonymous(identity);
  const [left, right] = splitAt(text, '=');
  if (/^group(\/|$)/i.test(left) && right !== undefined) {
    const [kind, group] = [parseGroupKind(left, schema), schema.dn(right)];
    return (requester) =>
      !isAnonymous(requester.identity) && isMember(requester.identity, group, kind, requester.internal());
  }
  const spec = right === undefined ? null : /^dn(?:\.(self|this))?(?:\.(.+))?$/i.exec(left);
  const matches = parseNames(spec ? right! : text, spec?.[2] ?? 'exact', schema);
  if (!matches) return () => true;
  if (spec?.[1]?.toLowerCase() === 'this') return (_, base) => !isAnonymous(base) && matches(base);
  return ({ identity }) => !isAnonymous(identity) && matches(identity);
}

/** Undefined for a pattern that takes in everybody, anonymous included. */
function parseNames(text: string, styleName: string, schema: Schema): ((dn: Dn) => boolean) | undefined {
  const style = parseDnStyle(styleName);
  if (text === '*' || (style === 'regex' && text === '.*')) return undefined;
  if (style === 'regex') {
    const pattern = compilePattern(text);
    return (dn) => pattern.test(dn.key);
  }
  const base = schema.dn(text);
  return (dn) => isInScope(dn, base, style);
}

export const sizeLimit = setting({
  attribute: 'olcSizeLimit',
  cumulative: true,
  oid: 'OLcfgGlAt:60',
  directive: 'sizelimit',
  syntax: defaultLimit('size'),
  summary: 'The most entries that a search returns; 500 unless set. Takes every `size` form of `limits`.',
});

export const timeLimit = setting({
  attribute: 'olcTimeLimit',
  cumulative: true,
  oid: 'OLcfgGlAt:67',
  directive: 'timelimit',
  syntax: defaultLimit('time'),
  summary: 'The most seconds that a search takes; 3600 unless set.',
});

export const limits = setting({
  attribute: 'olcLimits',
  namesTypes: true,
  oid: 'OLcfgDbAt:0.5',
  directive: 'limits',
  values: 'ordered',
  syntax: respelled(
    words(
      'anonymous | users | dn[.this][.STYLE]=DN | group[/CLASS[/ATTRIBUTE]]=DN  size[.soft|.hard|.unchecked|.pr|.prtotal]=N time[.soft|.hard]=N',
      ([selector = '', ...rest], schema) => ({ given: parseLimits(rest), selects: parseSelector(selector, schema) }),
    ),
    (text) => withWords(text, (all) => all.map((word, i) => (i === 0 ? word : plainLimit(word)))),
  ),
  summary:
    'Size and time limits for some clients, or for some search bases. The first that matches holds. A database does not inherit them.',
});

function refuse(message: string): never {
  throw new LdapError(Code.adminLimitExceeded, message);
}

function bounded(asked: number, soft: number, hard: number): number {
  return asked === 0 ? soft : Math.min(asked, hard || soft || Infinity);
}

function pagedSize(set: LimitSet, asked: number, pageSize: number): number {
  if (set['size.prtotal'] === NO_PAGING) refuse('pagedResults control not allowed');
  if (pageSize > (set['size.pr'] || Infinity)) refuse('illegal pagedResults page size');
  return Math.min(asked || Infinity, set['size.prtotal'] || set['size.hard'] || set['size.soft']);
}

function apply(set: LimitSet, request: SearchRequest<Dn>, pageSize: number | undefined): SearchLimits {
  if (set['size.unchecked'] === 0) refuse('searches are disabled for this client');
  return {
    size:
      pageSize === undefined
        ? bounded(request.sizeLimit, set['size.soft'], set['size.hard'])
        : pagedSize(set, request.sizeLimit, pageSize),
    // slapd counts whole seconds, so its limit of 0 lasts up to one.
    time: bounded(request.timeLimit, set['time.soft'], set['time.hard']) || 1,
    unchecked: set['size.unchecked'],
  };
}

export interface Limits {
  /** A promise only where a group must be looked up. Throws adminLimitExceeded for a search that may not start. */
  of(request: SearchRequest<Dn>, requester: Requester, pageSize?: number): SearchLimits | Promise<SearchLimits>;
}

export function compileLimits(
  global: Section,
  frontend: Section,
  database: Section | undefined,
  rootDn: Dn | undefined,
): Limits {
  const sections = database ? [global, frontend, database] : [global, frontend];
  const given = sections.flatMap((section) => [section.get(sizeLimit), section.get(timeLimit)]);
  const defaults = Object.assign({}, DEFAULTS, ...given) as LimitSet;
  const rules = (database ?? frontend).all(limits).map((rule) => ({
    selects: rule.selects,
    set: { ...defaults, ...rule.given },
  }));

  function choose(requester: Requester, base: Dn, from: number): LimitSet | Promise<LimitSet> {
    for (let at = from; at < rules.length; at++) {
      const { selects, set } = rules[at]!;
      const selected = selects(requester, base);
      if (selected === true) return set;
      if (selected !== false) return selected.then((member) => (member ? set : choose(requester, base, at + 1)));
    }
    return defaults;
  }

  return {
    of(request, requester, pageSize) {
      const { identity, privileged } = requester;
      const isRoot = privileged || (identity.key === rootDn?.key && !isAnonymous(identity));
      const set = isRoot ? ROOT_LIMITS : choose(requester, request.dn, 0);
      return set instanceof Promise ? set.then((it) => apply(it, request, pageSize)) : apply(set, request, pageSize);
    },
  };
}
