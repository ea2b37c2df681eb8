import { type Fields, type Grammar, readFields, schemaFault } from './reader.ts';

/** The contents of one schema file or entry, in the text of RFC 4512 with slapd's OID macros. */
export interface DefinitionSet {
  /** Each is `name OID`. */
  readonly objectIdentifiers?: readonly string[] | undefined;
  readonly syntaxes?: readonly string[] | undefined;
  readonly attributeTypes?: readonly string[] | undefined;
  readonly objectClasses?: readonly string[] | undefined;
  readonly contentRules?: readonly string[] | undefined;
}

/** What all definitions have. Nothing is resolved yet: an OID may be a macro, and a name may name nothing. */
export interface Definition {
  readonly oid: string;
  readonly names: readonly string[];
  readonly description: string | undefined;
  readonly obsolete: boolean;
  /** The `X-` fields, by keyword in upper case. */
  readonly extensions: ReadonlyMap<string, readonly string[]>;
}

const USAGES = ['userApplications', 'directoryOperation', 'distributedOperation', 'dSAOperation'] as const;

export interface AttributeTypeDefinition extends Definition {
  readonly superior: string | undefined;
  readonly equality: string | undefined;
  readonly ordering: string | undefined;
  readonly substrings: string | undefined;
  /** Without the `{length}`. */
  readonly syntax: string | undefined;
  readonly length: number | undefined;
  readonly singleValue: boolean;
  readonly collective: boolean;
  readonly noUserModification: boolean;
  readonly usage: (typeof USAGES)[number];
}

export interface ObjectClassDefinition extends Definition {
  readonly superiors: readonly string[];
  readonly kind: 'abstract' | 'structural' | 'auxiliary';
  readonly must: readonly string[];
  readonly may: readonly string[];
}

export interface ContentRuleDefinition extends Definition {
  readonly auxiliaries: readonly string[];
  readonly must: readonly string[];
  readonly may: readonly string[];
  readonly not: readonly string[];
}

const COMMON: Grammar = { NAME: 'list', DESC: 'one', OBSOLETE: 'flag' };
const ATTRIBUTE_TYPE: Grammar = {
  ...COMMON,
  SUP: 'one',
  EQUALITY: 'one',
  ORDERING: 'one',
  SUBSTR: 'one',
  SYNTAX: 'one',
  'SINGLE-VALUE': 'flag',
  COLLECTIVE: 'flag',
  'NO-USER-MODIFICATION': 'flag',
  USAGE: 'one',
};
const OBJECT_CLASS: Grammar = {
  ...COMMON,
  SUP: 'list',
  ABSTRACT: 'flag',
  STRUCTURAL: 'flag',
  AUXILIARY: 'flag',
  MUST: 'list',
  MAY: 'list',
};
const CONTENT_RULE: Grammar = { ...COMMON, AUX: 'list', MUST: 'list', MAY: 'list', NOT: 'list' };

/** By the lists of a `DefinitionSet`. */
export const GRAMMARS = {
  syntaxes: COMMON,
  attributeTypes: ATTRIBUTE_TYPE,
  objectClasses: OBJECT_CLASS,
  contentRules: CONTENT_RULE,
};

function common({ oid, values }: Fields): Definition {
  const extensions = new Map<string, readonly string[]>();
  values.forEach((list, keyword) => keyword.startsWith('X-') && extensions.set(keyword, list));
  return {
    oid,
    names: values.get('NAME') ?? [],
    description: values.get('DESC')?.[0],
    obsolete: values.has('OBSOLETE'),
    extensions,
  };
}

function parseUsage(word = 'userApplications'): AttributeTypeDefinition['usage'] {
  const usage = USAGES.find((known) => known.toLowerCase() === word.toLowerCase());
  if (!usage) throw schemaFault(`USAGE is one of ${USAGES.join(', ')}, not ${word}`);
  return usage;
}

/** These parsers throw an LdapError that says what was expected. */
export function parseAttributeType(text: string): AttributeTypeDefinition {
  const fields = readFields(text, ATTRIBUTE_TYPE);
  const { values } = fields;
  const [syntax, length] = values.get('SYNTAX')?.[0]?.split('{') ?? [];
  return Object.assign(common(fields), {
    superior: values.get('SUP')?.[0],
    equality: values.get('EQUALITY')?.[0],
    ordering: values.get('ORDERING')?.[0],
    substrings: values.get('SUBSTR')?.[0],
    syntax,
    length: Number.parseInt(length ?? '', 10) || undefined,
    singleValue: values.has('SINGLE-VALUE'),
    collective: values.has('COLLECTIVE'),
    noUserModification: values.has('NO-USER-MODIFICATION'),
    usage: parseUsage(values.get('USAGE')?.[0]),
  });
}

export function parseObjectClass(text: string): ObjectClassDefinition {
  const fields = readFields(text, OBJECT_CLASS);
  const { values } = fields;
  const kinds = (['abstract', 'structural', 'auxiliary'] as const).filter((kind) => values.has(kind.toUpperCase()));
  if (kinds.length > 1) throw schemaFault('a class is only one of ABSTRACT, STRUCTURAL and AUXILIARY');
  return Object.assign(common(fields), {
    superiors: values.get('SUP') ?? [],
    kind: kinds[0] ?? 'structural',
    must: values.get('MUST') ?? [],
    may: values.get('MAY') ?? [],
  });
}

export function parseContentRule(text: string): ContentRuleDefinition {
  const fields = readFields(text, CONTENT_RULE);
  const list = (keyword: string): readonly string[] => fields.values.get(keyword) ?? [];
  return { ...common(fields), auxiliaries: list('AUX'), must: list('MUST'), may: list('MAY'), not: list('NOT') };
}

export function parseSyntax(text: string): Definition {
  return common(readFields(text, COMMON));
}
