import type { Dn } from '../ldap/dn.ts';
import { typeOf } from '../ldap/entry.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { memoize } from '../util/memoize.ts';
import type { DefinitionSet } from './definitions/definitions.ts';
import { findMatchingRule, Registry } from './definitions/registry.ts';
import { OPTIONAL_DEFINITIONS, SYSTEM_DEFINITIONS } from './definitions/system.ts';
import type { AttributeType, ContentRule, LdapSyntax, MatchingRule, ObjectClass, Schema } from './model.ts';
import { Names } from './names.ts';

export type { DefinitionSet };

/** A faulty definition: `sets[set][list][position]`. */
export class SchemaError extends LdapError {
  override readonly name = 'SchemaError';
  readonly set: number;
  readonly list: keyof DefinitionSet;
  readonly position: number;

  constructor(message: string, set: number, list: keyof DefinitionSet, position: number) {
    super(Code.other, message);
    this.set = set;
    this.list = list;
    this.position = position;
  }
}

class CompiledSchema implements Schema {
  readonly syntaxes: readonly LdapSyntax[];
  readonly attributeTypes: readonly AttributeType[];
  readonly objectClasses: readonly ObjectClass[];
  readonly contentRules: ReadonlyMap<ObjectClass, ContentRule>;
  readonly #registry: Registry;
  readonly #names: Names;

  constructor(registry: Registry) {
    this.syntaxes = [...registry.syntaxes.values()];
    this.attributeTypes = registry.attributeTypes.list();
    this.objectClasses = registry.objectClasses.list();
    this.contentRules = registry.contentRules;
    this.#registry = registry;
    this.#names = new Names(this);
  }

  attribute(description: string): AttributeType | undefined {
    return this.#registry.attributeTypes.find(typeOf(description));
  }

  objectClass(name: string): ObjectClass | undefined {
    return this.#registry.objectClasses.find(name);
  }

  matchingRule(name: string): MatchingRule | undefined {
    return findMatchingRule(name);
  }

  dn(text: string): Dn {
    return this.#names.parse(text);
  }

  tryDn(text: string): Dn | undefined {
    try {
      return this.#names.parse(text);
    } catch (error) {
      if (error instanceof LdapError) return undefined;
      throw error;
    }
  }

  prettyDn(text: string): string | undefined {
    return this.#names.plain(text) ?? this.tryDn(text)?.text;
  }
}

const STEPS: readonly (readonly [keyof DefinitionSet, (registry: Registry, text: string) => void])[] = [
  ['objectIdentifiers', (registry, text) => registry.macros.define(text)],
  ['syntaxes', (registry, text) => registry.addSyntax(text)],
  ['attributeTypes', (registry, text) => registry.addAttributeType(text)],
  ['objectClasses', (registry, text) => registry.addObjectClass(text)],
  ['contentRules', (registry, text) => registry.addContentRule(text)],
];

function load(registry: Registry, set: DefinitionSet, setNumber = -1): void {
  for (const [list, add] of STEPS) {
    set[list]?.forEach((text, position) => {
      try {
        add(registry, text);
      } catch (error) {
        if (!(error instanceof LdapError)) throw error;
        const name = /\bNAME[\s(]+'([\w-]+)'/i.exec(text)?.[1];
        throw new SchemaError(name ? `${name}: ${error.message}` : error.message, setNumber, list, position);
      }
    });
  }
}

const NO_DEFAULTS: readonly DefinitionSet[] = [];

const builtIn = memoize((defaults: readonly DefinitionSet[]): Registry => {
  const registry = new Registry();
  load(registry, SYSTEM_DEFINITIONS);
  registry.seal('fixed');
  for (const set of [OPTIONAL_DEFINITIONS, ...defaults]) load(registry, set);
  registry.seal('default');
  return registry;
});

/**
 * The system schema, `defaults` and then `sets`, each of which may use what is before it. Throws a SchemaError.
 * `sets` may redefine what is in `defaults`, and one list of those is parsed only once.
 */
export function buildSchema(sets: readonly DefinitionSet[], defaults = NO_DEFAULTS): Schema {
  const registry = new Registry(builtIn(defaults));
  sets.forEach((set, setNumber) => load(registry, set, setNumber));
  return new CompiledSchema(registry);
}

const bareSchema = memoize((defaults: readonly DefinitionSet[]) => buildSchema([], defaults));

/** What is known before any file is read. */
export function systemSchema(defaults = NO_DEFAULTS): Schema {
  return bareSchema(defaults);
}
