import { ConfigError } from '../config/error.ts';
import { withWords } from '../config/settings/respelling.ts';
import type { Section } from '../config/settings/section.ts';
import type { Setting, Syntax } from '../config/settings/setting.ts';
import { words } from '../config/settings/syntaxes.ts';
import { quoteWord, splitWords } from '../config/settings/words.ts';
import {
  directiveForSlapd,
  type Massage,
  parseDirective,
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

export function rewriteSyntax(prefix: string): Syntax<RewriteDirective> {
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

export const mapSyntax = words(MAP_USAGE, parseMapping);
export const REWRITE_SUMMARY = 'Rewrites DNs and filters, by a suffix or by rules, in order. See rewriting.md.';
export const MAP_SUMMARY = 'Renames or hides attributes and object classes. See rewriting.md.';

/** The settings in which a feature keeps its rules and maps. */
export interface RewritingSettings {
  readonly dialect: Dialect;
  readonly rewrite: Setting<RewriteDirective>;
  readonly map: Setting<Mapping>;
  /** A suffix swap on its own, which holds for referrals too. */
  readonly massage?: Setting<Massage>;
}

/** What a Translator is made from. */
export interface Rewriting {
  readonly program: Program;
  readonly maps: NameMaps;
}

/** Compiles the rewrite and map values of a target or an overlay. An entry with none gives a plain pass-through. */
export function compileRewriting(
  section: Section,
  settings: RewritingSettings,
  environment: ProgramEnvironment,
): Rewriting {
  const { dialect, rewrite, map, massage } = settings;
  const builder = new ProgramBuilder(dialect, environment);
  section.map(rewrite, (directive, position) => builder.add(directive, section.place(rewrite, position)));
  if (massage)
    section.map(massage, (swap) => {
      builder.add(swap, section.place(massage));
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
