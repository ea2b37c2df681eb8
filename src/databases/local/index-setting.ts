import { ConfigError } from '../../config/error.ts';
import { respelled, withWords } from '../../config/settings/respelling.ts';
import type { Section } from '../../config/settings/section.ts';
import { setting } from '../../config/settings/setting.ts';
import { parseKeyword, words } from '../../config/settings/syntaxes.ts';
import type { AttributeType, Schema } from '../../schema/model.ts';

export type IndexKind = 'eq' | 'pres' | 'sub';

export interface IndexSpec {
  readonly type: AttributeType;
  readonly kind: IndexKind;
}

/** An index always covers subtypes and language tags, so the words that exclude them ask for nothing. */
const KINDS = {
  eq: 'eq',
  pres: 'pres',
  sub: 'sub',
  substr: 'sub',
  subinitial: 'sub',
  subany: 'sub',
  subfinal: 'sub',
  approx: undefined,
  nolang: undefined,
  notags: undefined,
  nosubtypes: undefined,
} as const;

interface IndexLine {
  readonly types: readonly (AttributeType | 'default')[];
  /** Undefined where the line leaves them to `index default`. */
  readonly kinds: readonly IndexKind[] | undefined;
}

function parseType(name: string, schema: Schema): AttributeType | 'default' {
  const type = name.toLowerCase() === 'default' ? 'default' : schema.attribute(name);
  if (!type) throw new ConfigError(`attribute "${name}" is not in the schema; include the schema that defines it`);
  return type;
}

function parseKinds(text: string): IndexKind[] {
  const known = Object.keys(KINDS) as (keyof typeof KINDS)[];
  return splitList(text).flatMap((name) => KINDS[parseKeyword(name, known)] ?? []);
}

function splitList(text: string): string[] {
  return text.split(',').filter((item) => item !== '');
}

function parseLine([names, ...kinds]: string[], schema: Schema): IndexLine {
  if (!names) throw new ConfigError('expected attributes and kinds of index, as in: uid,mail eq,sub');
  return {
    types: splitList(names).map((name) => parseType(name, schema)),
    kinds: kinds.length === 0 ? undefined : parseKinds(kinds.join(',')),
  };
}

export const index = setting({
  attribute: 'olcDbIndex',
  namesTypes: true,
  oid: 'OLcfgDbAt:0.2',
  directive: 'index',
  values: 'multiple',
  syntax: respelled(words('ATTRIBUTE,... | default [eq,pres,sub]', parseLine), (text) =>
    withWords(text, (all) => (all.length > 2 ? [all[0]!, splitList(all.slice(1).join()).join()] : all)),
  ),
  summary: 'Indexes to keep. A new one is built in the background, and searches stay complete meanwhile.',
});

function checkRule({ type, kind }: IndexSpec): void {
  if (kind === 'pres' || (kind === 'eq' ? type.equality : type.substrings)) return;
  const rule = kind === 'eq' ? 'equality' : 'substring';
  throw new ConfigError(`attribute "${type.name}" has no ${rule} matching rule; take ${kind} off its index`);
}

/** The indexes that a database asks for, each once. */
export function readIndexes(section: Section): IndexSpec[] {
  const specs = new Map<string, IndexSpec>();
  let defaults: readonly IndexKind[] | undefined;
  section.map(index, ({ types, kinds = defaults }) => {
    if (!kinds) throw new ConfigError('no kind of index is given; add eq, pres or sub, or "index default eq" before');
    for (const type of types) {
      if (type === 'default') defaults = [...(defaults ?? []), ...kinds];
      else for (const kind of kinds) specs.set(`${type.oid} ${kind}`, { type, kind });
    }
    specs.forEach(checkRule);
  });
  return [...specs.values()];
}
