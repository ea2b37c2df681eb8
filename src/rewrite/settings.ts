import { ConfigError } from '../config/error.ts';
import { withWords } from '../config/settings/respelling.ts';
import type { Section } from '../config/settings/section.ts';
import { type Setting, setting, type Syntax } from '../config/settings/setting.ts';
import { words } from '../config/settings/syntaxes.ts';
import { quoteWord, splitWords } from '../config/settings/words.ts';
import {
  directiveForSlapd,
  type Massage,
  parseDirective,
  parseMassage,
  REWRITE_KEYWORDS,
  type RewriteDirective,
  rewriteKeyword,
} from './engine/directives.ts';
import { ProgramBuilder, type ProgramEnvironment } from './engine/program-builder.ts';
import type { Dialect, Program } from './engine/program.ts';
import { emptyMaps, MAP_USAGE, type Mapping, type NameMaps, parseMapping } from './name-maps.ts';

/** A value is a whole directive: its keyword, and each argument in quotes. */
function formatValue([keyword, ...args]: readonly string[]): string {
  return [keyword, ...args.map(quoteWord)].join(' ');
}

function rewriteSyntax(prefix: string): Syntax<RewriteDirective> {
  return {
    ...words('ARGUMENT...', (all, schema) => {
      const directive = parseDirective(all, schema);
      if (prefix !== '' || directive.kind !== 'massage' || directive.virtual) return directive;
      throw new ConfigError('expected suffixmassage VIRTUAL REAL');
    }),
    forSlapd: (text) => withWords(text, (all) => directiveForSlapd(all, prefix), formatValue),
    fromDirective: ({ name, args }) => [formatValue([prefix + rewriteKeyword(name), ...args])],
    toDirective: (text) => {
      const [name = '', ...args] = splitWords(text);
      return { name: prefix + rewriteKeyword(name), args };
    },
  };
}

const mapSyntax = words(MAP_USAGE, parseMapping);
const REWRITE_SUMMARY = 'Rewrites DNs and filters, by a suffix or by rules, in order. See rewriting.md.';
const MAP_SUMMARY = 'Renames or hides attributes and object classes. See rewriting.md.';

export const metaRewrite = setting({
  attribute: 'olcDbRewrite',
  oid: 'OLcfgDbAt:3.101',
  directive: REWRITE_KEYWORDS,
  values: 'ordered',
  syntax: rewriteSyntax(''),
  secret: 'credentials',
  summary: REWRITE_SUMMARY,
});

export const metaMap = setting({
  attribute: 'olcDbMap',
  oid: 'OLcfgDbAt:3.102',
  directive: 'map',
  values: 'ordered',
  syntax: mapSyntax,
  summary: MAP_SUMMARY,
});

export const asyncMetaMassage = setting<Massage>({
  attribute: 'olcDbSuffixMassage',
  oid: 'OLcfgDbAt:3.117',
  directive: 'suffixmassage',
  syntax: {
    ...words('VIRTUAL REAL', (args, schema) => {
      if (args.length !== 2) throw new ConfigError('expected the virtual DN and the real one, each in quotes');
      return parseMassage(args, schema);
    }),
    fromDirective: ({ args }) => [args.map(quoteWord).join(' ')],
  },
  summary: 'Shows the entries under the real DN of the target under a virtual one.',
});

/** After `overlay rwm`, slapd also takes the directives without their prefix. */
export const rwmRewrite = setting({
  attribute: 'olcRwmRewrite',
  oid: 'OLcfgOvAt:16.1',
  directive: [...REWRITE_KEYWORDS.map((keyword) => `rwm-${keyword}`), ...REWRITE_KEYWORDS],
  values: 'ordered',
  syntax: rewriteSyntax('rwm-'),
  secret: 'credentials',
  summary: REWRITE_SUMMARY,
});

export const rwmMap = setting({
  attribute: 'olcRwmMap',
  oid: 'OLcfgOvAt:16.3',
  directive: ['rwm-map', 'map'],
  values: 'ordered',
  syntax: mapSyntax,
  summary: MAP_SUMMARY,
});

const SETTINGS: Record<Dialect, readonly [Setting<RewriteDirective>, Setting<Mapping>]> = {
  meta: [metaRewrite, metaMap],
  rwm: [rwmRewrite, rwmMap],
};

/** What a Translator is made from. */
export interface Rewriting {
  readonly program: Program;
  readonly maps: NameMaps;
}

/** Compiles the rewrite and map values of a target or an overlay. An entry with none gives a plain pass-through. */
export function compileRewriting(section: Section, dialect: Dialect, environment: ProgramEnvironment): Rewriting {
  const [rewrite, map] = SETTINGS[dialect];
  const builder = new ProgramBuilder(dialect, environment);
  section.map(rewrite, (directive, position) => builder.add(directive, section.place(rewrite, position)));
  section.map(asyncMetaMassage, (massage) => {
    builder.add(massage, section.place(asyncMetaMassage));
    // asyncmeta, unlike meta, massages referrals too.
    builder.alias('referralDN', 'searchEntryDN');
  });
  const maps = emptyMaps(environment.schema);
  section.map(map, (mapping, position) => {
    maps[mapping.of].add(mapping);
    if (mapping.of !== 'objectclass' || mapping.kind !== 'pair' || environment.schema.objectClass(mapping.local))
      return;
    const reason = `the object class ${mapping.local} is not in the schema; the map works, but slapd would refuse it`;
    environment.build.warn(reason, section.place(map, position));
  });
  return { program: builder.finish(section.entry.id), maps };
}
