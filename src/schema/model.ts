import type { Dn } from '../ldap/dn.ts';
import type {
  AttributeTypeDefinition,
  ContentRuleDefinition,
  ObjectClassDefinition,
} from './definitions/definitions.ts';

export interface LdapSyntax {
  readonly oid: string;
  readonly description: string;
  /** Set where values are not text; `transfer` where they also travel under the `;binary` option. */
  readonly binary?: 'opaque' | 'transfer' | undefined;
  accepts(value: Buffer, schema: Schema): boolean;
}

export type SubstringPosition = 'initial' | 'any' | 'final';

export interface MatchingRule {
  readonly oid: string;
  readonly name: string;
  readonly usage: 'equality' | 'ordering' | 'substrings' | 'extensible';
  /** The OID of the syntax of its assertions. */
  readonly syntax: string;
  /** How a key turns back into bytes. */
  readonly encoding: 'utf8' | 'latin1';
  /** A key that equal values share; undefined for a value that the rule cannot judge. */
  normalize(value: Buffer, schema: Schema): string | undefined;
  /** The key of a piece of a substrings assertion. A value matches only if its key contains that of each piece. */
  normalizePiece(value: Buffer, position: SubstringPosition, schema: Schema): string | undefined;
  /** Orders two keys. */
  compare(a: string, b: string): number;
  /** What the rule answers, given keys, when an extensible filter names it. */
  matches(value: string, asserted: string): boolean;
}

/** An attribute type, with what it inherits from its superior filled in. */
export interface AttributeType {
  readonly oid: string;
  /** The first name, or the OID where there is none. */
  readonly name: string;
  readonly names: readonly string[];
  readonly superior: AttributeType | undefined;
  readonly syntax: LdapSyntax;
  readonly equality: MatchingRule | undefined;
  readonly ordering: MatchingRule | undefined;
  readonly substrings: MatchingRule | undefined;
  readonly singleValue: boolean;
  readonly operational: boolean;
  readonly noUserModification: boolean;
  /** Whether values name entries: plainly, or with an optional `#'0101'B` behind, as in `uniqueMember`. */
  readonly holds: 'dn' | 'nameAndUid' | undefined;
  /** Whether values may carry an `{n}` in front. */
  readonly orderedValues: boolean;
  /** As it was written, with macros expanded. */
  readonly definition: AttributeTypeDefinition;
}

export interface ObjectClass {
  readonly oid: string;
  readonly name: string;
  readonly names: readonly string[];
  readonly kind: 'abstract' | 'structural' | 'auxiliary';
  /** Itself and every class above it. */
  readonly lineage: ReadonlySet<ObjectClass>;
  /** Inherited ones included. */
  readonly must: ReadonlySet<AttributeType>;
  readonly may: ReadonlySet<AttributeType>;
  readonly definition: ObjectClassDefinition;
}

/** What entries of one structural class may, must and must not have beyond what their classes say. */
export interface ContentRule {
  readonly auxiliaries: ReadonlySet<ObjectClass>;
  readonly must: ReadonlySet<AttributeType>;
  readonly may: ReadonlySet<AttributeType>;
  readonly not: ReadonlySet<AttributeType>;
  readonly definition: ContentRuleDefinition;
}

/** An immutable set of definitions. Names ignore case, and an OID serves as a name. */
export interface Schema {
  readonly syntaxes: readonly LdapSyntax[];
  readonly attributeTypes: readonly AttributeType[];
  readonly objectClasses: readonly ObjectClass[];
  readonly contentRules: ReadonlyMap<ObjectClass, ContentRule>;
  /** Takes a description, and ignores its options. */
  attribute(description: string): AttributeType | undefined;
  objectClass(name: string): ObjectClass | undefined;
  matchingRule(name: string): MatchingRule | undefined;
  /**
   * Checks and normalizes a name; throws invalidDnSyntax. An unknown attribute type keeps its spelling and is
   * compared ignoring case, since a target may know types that we do not.
   */
  dn(text: string): Dn;
  tryDn(text: string): Dn | undefined;
  /** `tryDn(text)?.text`, for less. */
  prettyDn(text: string): string | undefined;
}
