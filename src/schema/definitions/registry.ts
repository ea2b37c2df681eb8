import { MATCHING_RULES } from '../matching/rules.ts';
import type { AttributeType, ContentRule, LdapSyntax, MatchingRule, ObjectClass } from '../model.ts';
import { SYNTAXES, SyntaxOid } from '../syntaxes.ts';
import {
  type AttributeTypeDefinition,
  type Definition,
  type ObjectClassDefinition,
  parseAttributeType,
  parseContentRule,
  parseObjectClass,
  parseSyntax,
} from './definitions.ts';
import { OidMacros } from './macros.ts';
import { NameTable } from './name-table.ts';
import { schemaFault } from './reader.ts';

const RULES = new Map(MATCHING_RULES.flatMap((rule) => [rule.oid, rule.name.toLowerCase()].map((key) => [key, rule])));

export function findMatchingRule(name: string): MatchingRule | undefined {
  return RULES.get(name.toLowerCase());
}

/** Early releases of OpenLDAP gave some of today's built-in definitions other OIDs, below this one. */
const OPENLDAP_ARC = '1.3.6.1.4.1.4203.';

/**
 * What becomes of a built-in definition when a file has it too, as old copies of core.schema do. A `fixed` one
 * stands. A `default` one, which slapd has only with some module loaded, gives way.
 */
export type Precedence = 'fixed' | 'default';

/** Collects definitions, and resolves each against those before it. */
export class Registry {
  readonly macros: OidMacros;
  readonly syntaxes: Map<string, LdapSyntax>;
  readonly attributeTypes: NameTable<AttributeType>;
  readonly objectClasses: NameTable<ObjectClass>;
  readonly contentRules = new Map<ObjectClass, ContentRule>();
  readonly #builtIn: Map<AttributeType | ObjectClass, Precedence>;

  constructor(base?: Registry) {
    this.macros = new OidMacros(base?.macros);
    this.syntaxes = new Map(base?.syntaxes ?? SYNTAXES.map((syntax) => [syntax.oid, syntax]));
    this.attributeTypes = new NameTable('attribute type', base?.attributeTypes);
    this.objectClasses = new NameTable('object class', base?.objectClasses);
    this.#builtIn = new Map(base && base.#builtIn);
  }

  /** Declares all that was added since the last call to be built in. */
  seal(precedence: Precedence): void {
    for (const item of [...this.attributeTypes.list(), ...this.objectClasses.list()]) {
      if (!this.#builtIn.has(item)) this.#builtIn.set(item, precedence);
    }
  }

  addSyntax(text: string): void {
    const { oid, description = '', extensions } = this.#expanded(parseSyntax(text));
    if (this.syntaxes.has(oid)) return;
    const like = this.#syntax(extensions.get('X-SUBST')?.[0] ?? SyntaxOid.octets);
    this.syntaxes.set(oid, { ...like, oid, description });
  }

  addAttributeType(text: string): void {
    const definition = this.#expanded(parseAttributeType(text));
    if (this.#makeRoom(definition, this.attributeTypes)) this.attributeTypes.add(this.#attributeType(definition));
  }

  addObjectClass(text: string): void {
    const definition = this.#expanded(parseObjectClass(text));
    if (this.#makeRoom(definition, this.objectClasses)) this.objectClasses.add(this.#objectClass(definition));
  }

  addContentRule(text: string): void {
    const definition = this.#expanded(parseContentRule(text));
    const subject = this.objectClasses.require(definition.oid, 'the OID');
    const auxiliaries = definition.auxiliaries.map((name) => this.objectClasses.require(name, 'AUX'));
    const misfit = auxiliaries.find(({ kind }) => kind !== 'auxiliary');
    if (misfit) throw schemaFault(`AUX names ${misfit.name}, which is not an auxiliary class`);
    if (subject.kind !== 'structural') throw schemaFault(`${subject.name} is not a structural class`);
    if (this.contentRules.has(subject)) throw schemaFault(`${subject.name} already has a content rule`);
    this.contentRules.set(subject, {
      auxiliaries: new Set(auxiliaries),
      must: this.#types(definition.must, 'MUST'),
      may: this.#types(definition.may, 'MAY'),
      not: this.#types(definition.not, 'NOT'),
      definition,
    });
  }

  #expanded<T extends Definition>(definition: T): T {
    const odd = definition.names.find((name) => !/^[A-Za-z][\w-]*$/.test(name));
    if (odd !== undefined) throw schemaFault(`"${odd}" is not a name: use letters, digits and hyphens, a letter first`);
    return Object.assign(definition, { oid: this.macros.expand(definition.oid) });
  }

  /** False if the definition only repeats a fixed one. */
  #makeRoom<T extends AttributeType | ObjectClass>(definition: Definition, table: NameTable<T>): boolean {
    for (const rival of table.rivals(definition)) {
      const precedence = this.#builtIn.get(rival);
      if (precedence === 'default') table.remove(rival);
      const sameName = definition.names.some((name) => table.find(name) === rival);
      const sameOid = definition.oid === rival.oid || definition.oid.startsWith(OPENLDAP_ARC);
      if (precedence === 'fixed' && sameName && sameOid) return false;
    }
    return true;
  }

  #syntax(name: string): LdapSyntax {
    const oid = this.macros.expand(name);
    const syntax = this.syntaxes.get(oid);
    if (syntax) return syntax;
    throw schemaFault(`the syntax ${oid} is unknown; use a standard one, or declare it with ldapsyntax and X-SUBST`);
  }

  #types(names: readonly string[], keyword: string): Set<AttributeType> {
    return new Set(names.map((name) => this.attributeTypes.require(name, keyword)));
  }

  #attributeType(definition: AttributeTypeDefinition): AttributeType {
    const { oid, names } = definition;
    const superior = definition.superior ? this.attributeTypes.require(definition.superior, 'SUP') : undefined;
    const syntax = definition.syntax ? this.#syntax(definition.syntax) : superior?.syntax;
    if (!syntax) throw schemaFault('an attribute type needs SYNTAX or SUP');
    return {
      oid,
      name: names[0] ?? oid,
      names,
      superior,
      syntax,
      equality: ruleFor('equality', definition.equality) ?? superior?.equality,
      ordering: ruleFor('ordering', definition.ordering) ?? superior?.ordering,
      substrings: ruleFor('substrings', definition.substrings) ?? superior?.substrings,
      singleValue: definition.singleValue,
      operational: definition.usage !== 'userApplications',
      noUserModification: definition.noUserModification,
      holds: syntax.oid === SyntaxOid.dn ? 'dn' : syntax.oid === SyntaxOid.nameAndUid ? 'nameAndUid' : undefined,
      orderedValues: definition.extensions.get('X-ORDERED')?.[0]?.toUpperCase() === 'VALUES',
      definition: Object.assign(definition, { syntax: definition.syntax && syntax.oid }),
    };
  }

  #objectClass(definition: ObjectClassDefinition): ObjectClass {
    const { oid, names, kind } = definition;
    const superiors = definition.superiors.map((name) => this.objectClasses.require(name, 'SUP'));
    const misfit = superiors.find((superior) => superior.kind !== kind && superior.kind !== 'abstract');
    if (misfit)
      throw schemaFault(`a class that is ${kind} cannot descend from the ${misfit.kind} class ${misfit.name}`);
    const [must, may] = [this.#types(definition.must, 'MUST'), this.#types(definition.may, 'MAY')];
    const lineage = new Set<ObjectClass>();
    const objectClass = { oid, name: names[0] ?? oid, names, kind, lineage, must, may, definition };
    lineage.add(objectClass);
    const top = this.objectClasses.find('top');
    for (const superior of top ? [...superiors, top] : superiors) {
      for (const ancestor of superior.lineage) lineage.add(ancestor);
      for (const type of superior.must) must.add(type);
      for (const type of superior.may) may.add(type);
    }
    return objectClass;
  }
}

function ruleFor(usage: MatchingRule['usage'], name: string | undefined): MatchingRule | undefined {
  if (name === undefined) return undefined;
  const rule = findMatchingRule(name);
  if (!rule) throw schemaFault(`the matching rule "${name}" is unknown`);
  if (rule.usage !== usage) throw schemaFault(`${rule.name} is not a rule for ${usage}`);
  return rule;
}
