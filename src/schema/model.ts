import type { Dn } from '../ldap/dn.ts';

export interface LdapSyntax {
  readonly oid: string;
  readonly description: string;
  accepts(value: Buffer, schema: Schema): boolean;
}

export interface MatchingRule {
  readonly oid: string;
  readonly name: string;
  /** A key that equal values share; undefined for a value that the rule cannot judge. */
  normalize(value: Buffer, schema: Schema): string | undefined;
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
}

/** An immutable set of definitions. Names ignore case, and an OID serves as a name. */
export interface Schema {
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
}
