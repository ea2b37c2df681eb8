import type { Place } from '../../config/error.ts';
import { childDn, type Dn, type DnKey, isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import type { Action } from './flags.ts';
import type { Pattern } from './posix.ts';
import type { Parts } from './substitution.ts';
import type { SearchMap, ValueMap } from './value-maps.ts';

/** slapd has two engines, which differ in the names of their contexts and in what a refusal means. */
export type Dialect = 'meta' | 'rwm';

/** The places where text is rewritten, under rwm's names for their contexts. */
export const FIELDS = [
  'bindDN',
  'searchDN',
  'searchFilter',
  'searchFilterAttrDN',
  'compareDN',
  'compareAttrDN',
  'addDN',
  'addAttrDN',
  'modifyDN',
  'modifyAttrDN',
  'referralAttrDN',
  'deleteDN',
  'renameDN',
  'newRDN',
  'newSuperiorDN',
  'extendedDN',
  'searchEntryDN',
  'searchAttrDN',
  'matchedDN',
  'referralDN',
] as const;

export type Field = (typeof FIELDS)[number];

interface Written {
  /** The directive, for people to read. */
  readonly text: string;
  readonly place: Place;
}

/** One direction of a `suffixmassage`. */
export interface Swap extends Written {
  readonly kind: 'swap';
  readonly from: Dn;
  readonly to: Dn;
}

export type Substitution = Parts<Context, ValueMap>;

export interface PatternRule extends Written {
  readonly kind: 'pattern';
  readonly pattern: Pattern;
  readonly substitution: Substitution;
  readonly maxPasses: number;
  readonly actions: readonly Action[];
}

export type Rule = Swap | PatternRule;

export interface Context {
  readonly name: string;
  readonly rules: readonly Rule[];
}

export interface FieldContext extends Context {
  /** The rules, where all of them are swaps: then no text is ever matched. */
  readonly swaps: readonly Swap[] | undefined;
  /** Whether a rule may have to wait for a search. */
  readonly searches: boolean;
}

/** The compiled rewrite directives of one target or overlay. */
export interface Program {
  /** Keeps its connection variables apart from those of other programs. It outlasts changes. */
  readonly id: string;
  readonly dialect: Dialect;
  readonly schema: Schema;
  readonly fields: Readonly<Record<Field, FieldContext>>;
  readonly parameters: ReadonlyMap<string, string>;
  readonly maxPasses: number;
  /** The maps that its rules use and that need a directory. */
  readonly searchMaps: readonly SearchMap[];
  /** Whether it has rules other than swaps, which alone need anything from an operation. */
  readonly hasPatterns: boolean;
  /** Whether a rule can refuse a request, or drop part of an answer. */
  readonly refuses: boolean;
}

/** The RDNs of `dn` that stand before its suffix, which is not all of it. */
function relativeTo(dn: Dn, suffix: Dn): Dn {
  if (suffix.key === '') return dn;
  const key = dn.key.slice(0, -suffix.key.length - 1);
  let cut = dn.text.indexOf(',');
  for (let comma = key.indexOf(','); comma >= 0; comma = key.indexOf(',', comma + 1))
    cut = dn.text.indexOf(',', cut + 1);
  return { text: dn.text.slice(0, cut), key: key as DnKey };
}

/** Returns `dn` itself where the swap does not apply. */
export function swapSuffix(dn: Dn, { from, to }: Swap): Dn {
  if (!isWithin(dn, from)) return dn;
  return dn.key.length === from.key.length ? to : childDn(relativeTo(dn, from), to);
}
