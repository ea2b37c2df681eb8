import type { Build } from '../../config/compile/build.ts';
import { ConfigError, type Place } from '../../config/error.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import { escapeFilterValue } from '../../ldap/filter.ts';
import type { Schema } from '../../schema/model.ts';
import type { Massage, RewriteDirective, RuleDirective } from './directives.ts';
import { MAX_PASSES } from './flags.ts';
import {
  type Context,
  type Dialect,
  type Field,
  type FieldContext,
  FIELDS,
  type Program,
  type Rule,
  type Substitution,
} from './program.ts';
import type { MapReference, Parts } from './substitution.ts';
import { fileMap, passwdMap, type SearchMap, searchMap, type ValueMap } from './value-maps.ts';

export interface ProgramEnvironment {
  readonly build: Build;
  readonly schema: Schema;
  /** The database's. */
  readonly suffixes: readonly Dn[];
}

interface OpenContext extends Context {
  readonly rules: Rule[];
}

/** Where a field's context is not simply called as the field is. The first that is defined counts. */
const CONTEXT_NAMES: Record<Dialect, Partial<Record<Field, readonly string[]>>> = {
  meta: {
    searchDN: ['searchBase'],
    renameDN: ['modrDN'],
    newRDN: [],
    extendedDN: ['exopPasswdDN', 'modifyDN'],
    searchEntryDN: ['searchResult'],
  },
  rwm: { extendedDN: ['extendedDN', 'exopPasswdDN'] },
};

const NO_RULES: Context = { name: 'none', rules: [] };
const DEFAULT_PASSES = 100;

/** The hex escapes of a DN stay, since a filter reads them alike. */
const FILTER_VALUE: ValueMap = {
  kind: 'function',
  apply: (key) => key.replaceAll(/[()*\0]|\\(?![\da-f]{2})/gi, (char) => escapeFilterValue(char)),
};

function allParts(parts: Substitution): Substitution {
  return parts.flatMap((part) => ('argument' in part ? [part, ...allParts(part.argument)] : [part]));
}

/** The parts of every substitution that running `contexts` may reach. The contexts that they call are added. */
function reachableParts(contexts: Set<Context>): Substitution {
  const reached: Substitution[] = [];
  for (const { rules } of contexts) {
    const parts = rules.flatMap((rule) => (rule.kind === 'pattern' ? allParts(rule.substitution) : []));
    for (const part of parts) if (part.kind === 'context') contexts.add(part.context);
    reached.push(parts);
  }
  return reached.flat();
}

function searchMapsOf(contexts: Set<Context>): SearchMap[] {
  const maps = reachableParts(contexts).flatMap((part) => (part.kind === 'map' ? [part.map] : []));
  return [...new Set(maps.filter((map) => map.kind !== 'function'))];
}

function canRefuse(rule: Rule): boolean {
  return rule.kind === 'pattern' && rule.actions.some(({ kind }) => kind === 'refuse' || kind === 'return');
}

/** Each rule that is tried costs two passes. */
function adviceOnPasses(rules: number): string {
  return rules * 2 <= MAX_PASSES
    ? `raise rewriteMaxPasses to ${rules * 2}`
    : `at most ${MAX_PASSES / 2} rules of a context are tried, so put the names in a file and look them up with {xfile(PATH)}`;
}

function forField(context: Context): FieldContext {
  const swaps = context.rules.filter((rule) => rule.kind === 'swap');
  const searches = searchMapsOf(new Set([context])).length > 0;
  return { ...context, swaps: swaps.length === context.rules.length ? swaps : undefined, searches };
}

/** Takes rewrite directives in their order, which decides what each means. */
export class ProgramBuilder {
  readonly #dialect: Dialect;
  readonly #environment: ProgramEnvironment;
  readonly #contexts = new Map<string, OpenContext>();
  readonly #maps = new Map<string, ValueMap>();
  readonly #parameters = new Map<string, string>();
  /** Every context that has a rule, even one whose name has since become an alias. */
  readonly #filled = new Set<Context>();
  #current: OpenContext;
  #on = false;
  #passes = { total: DEFAULT_PASSES, perRule: DEFAULT_PASSES };

  constructor(dialect: Dialect, environment: ProgramEnvironment) {
    this.#dialect = dialect;
    this.#environment = environment;
    this.#open('searchFilter');
    this.#current = this.#open('default');
  }

  add(directive: RewriteDirective, place: Place): void {
    if (directive.kind === 'massage') this.#massage(directive, place);
    else if (directive.kind === 'rule') this.#rule(directive, place);
    else if (directive.kind === 'engine') this.#on = directive.on;
    else if (directive.kind === 'passes') this.#passes = directive;
    else if (directive.kind === 'parameter') this.#parameters.set(directive.name, directive.value);
    else if (directive.kind === 'map') this.#map(directive.name, directive.map, place);
    else if (directive.aliasOf === undefined) this.#current = this.#open(directive.name);
    else this.alias(directive.name, directive.aliasOf);
  }

  alias(name: string, of: string): void {
    this.#current = this.#find(of);
    this.#contexts.set(name.toLowerCase(), this.#current);
  }

  finish(id: string): Program {
    const chosen = FIELDS.map((field) => this.#contextOf(field));
    const used = new Set(chosen);
    const searchMaps = searchMapsOf(used);
    for (const context of this.#filled) this.#review(context, used.has(context));
    const compiled = new Map([NO_RULES, ...used].map((context) => [context, forField(context)]));
    const pairs = FIELDS.map((field, i) => [field, compiled.get(this.#on ? chosen[i]! : NO_RULES)!] as const);
    return {
      id,
      dialect: this.#dialect,
      schema: this.#environment.schema,
      fields: Object.fromEntries(pairs) as Program['fields'],
      parameters: this.#parameters,
      maxPasses: this.#passes.total,
      searchMaps: this.#on ? searchMaps : [],
      hasPatterns: pairs.some(([, context]) => !context.swaps),
      refuses: pairs.some(([, { rules }]) => rules.some(canRefuse)),
    };
  }

  #contextOf(field: Field): Context {
    const names = CONTEXT_NAMES[this.#dialect][field] ?? [field];
    if (names.length === 0) return NO_RULES;
    const context = [...names, 'default'].map((name) => this.#contexts.get(name.toLowerCase())).find(Boolean)!;
    // A relative name has no suffix, even if it looks like one.
    return field === 'newRDN' && context.rules.every((rule) => rule.kind === 'swap') ? NO_RULES : context;
  }

  #review({ name, rules }: Context, used: boolean): void {
    const { build } = this.#environment;
    const written = rules.filter((rule) => rule.kind === 'pattern');
    if (written.length === 0) return;
    const { place } = written[0]!;
    const beyond = rules[Math.ceil(this.#passes.total / 2)];
    if (!this.#on) build.warn('this rule never runs, since the engine is off; add rewriteEngine on', place);
    else if (!used) build.warn(`this rule never runs: ${this.#dialect} does not use the context ${name}`, place);
    else if (beyond) build.warn(`this rule may never run; ${adviceOnPasses(rules.length)}`, beyond.place);
    for (const rule of written) {
      for (const part of allParts(rule.substitution)) {
        if (part.kind !== 'parameter' || this.#parameters.has(part.name)) continue;
        build.warn(`the parameter ${part.name} is not set, so this rule fails; add a rewriteParam`, rule.place);
      }
    }
  }

  #open(name: string): OpenContext {
    const context = this.#contexts.get(name.toLowerCase()) ?? { name, rules: [] };
    this.#contexts.set(name.toLowerCase(), context);
    return context;
  }

  #find(name: string): OpenContext {
    const context = this.#contexts.get(name.toLowerCase());
    if (!context) throw new ConfigError(`the context ${name} is not defined; put its rewriteContext before this`);
    return context;
  }

  #map(name: string, map: ValueMap, place: Place): void {
    if (this.#maps.has(name)) throw new ConfigError(`the map ${name} is defined twice; give one another name`);
    if (map.kind === 'slapd') this.#environment.schema.dn(map.url.dn ?? '');
    if (map.kind === 'ldap' && map.url.filter !== undefined) {
      this.#environment.build.warn("the filter in this URL is not used: the map's argument is the filter", place);
    }
    this.#maps.set(name, map);
  }

  #massage({ virtual = this.#environment.suffixes[0], real }: Massage, place: Place): void {
    if (!virtual) throw new ConfigError('there is no suffix to massage; name the virtual DN before the real one');
    if (this.#dialect === 'meta' && !this.#environment.suffixes.some((suffix) => isWithin(virtual, suffix))) {
      throw new ConfigError(`"${virtual.text}" is not within the database's suffix; the virtual DN comes first`);
    }
    const written = { kind: 'swap', text: `suffixmassage "${virtual.text}" "${real.text}"`, place } as const;
    this.#on = true;
    this.#open('default').rules.push({ ...written, from: virtual, to: real });
    this.#open('searchEntryDN').rules.push({ ...written, from: real, to: virtual });
    for (const name of ['searchResult', 'matchedDN', 'searchAttrDN']) this.alias(name, 'searchEntryDN');
    this.#open('referralAttrDN');
    this.#current = this.#open('referralDN');
  }

  #rule({ written, pattern, substitution, flags }: RuleDirective, place: Place): void {
    if (flags.unknown) this.#environment.build.warn(`"${flags.unknown}" is no flag, and has no effect`, place);
    this.#filled.add(this.#current);
    this.#current.rules.push({
      kind: 'pattern',
      text: `rewriteRule ${written.map((word) => `"${word}"`).join(' ')}`,
      place,
      pattern,
      substitution: this.#resolve(substitution, place),
      maxPasses: flags.maxPasses ?? this.#passes.perRule,
      actions: flags.actions,
    });
  }

  #resolve(parts: Parts, place: Place): Substitution {
    return parts.map((part) => {
      if (!('argument' in part)) return part;
      const argument = this.#resolve(part.argument, place);
      if (part.kind === 'context') return { ...part, context: this.#find(part.context), argument };
      return part.kind === 'map'
        ? { ...part, map: this.#resolveMap(part.map, place), argument }
        : { ...part, argument };
    });
  }

  #resolveMap(reference: MapReference, place: Place): ValueMap {
    if (reference.kind === 'passwd') return passwdMap(this.#environment.build, place);
    if (reference.kind === 'filterValue') return FILTER_VALUE;
    if (reference.kind === 'file') return fileMap(this.#environment.build, reference.path, place);
    if (reference.kind === 'url') return searchMap('ldap', [reference.url]);
    const map = this.#maps.get(reference.name);
    if (!map) throw new ConfigError(`the map ${reference.name} is not defined; put its rewriteMap before this rule`);
    return map;
  }
}
