import type { Catalog, KindTable } from '../settings/setting.ts';
import { closest } from './closest.ts';
import { SCHEMA_DIRECTIVES } from './schema-files.ts';
import type { Findings, Statement } from './statement.ts';
import { vocabularyOf } from './vocabulary.ts';

/** What slapd has, or had, and metadir lacks. It is read only for a type that no module has, so a new one needs no edit. */
const NOT_SERVED = {
  database: 'dnssrv ndb perl shell sock sql tcl wt',
  overlay: `accesslog auditlog autoca autogroup chain collect constraint dds denyop deref distproc dyngroup dynlist homedir
    lastbind lastmod nestgroup nssov otp pbind ppolicy refint remoteauth retcode seqmod smbk5pwd sock sssvlv syncprov
    translucent unique valsort`,
};

const NO_SUCCESSOR = new Map([['sessionlog', 'metadir cannot serve this: it does not replicate']]);

const PATTERN_DIRECTIVES = ['access', 'authz-regexp', 'suffix', 'rootdn'];

function didYouMean(word: string, choices: Iterable<string>): string | undefined {
  const choice = closest(word, choices);
  return choice && `did you mean ${choice}?`;
}

export function unknownType(what: keyof typeof NOT_SERVED, type: string, kinds: readonly KindTable[]): string {
  const types = [...new Set(kinds.map((kind) => kind.type))];
  if (NOT_SERVED[what].split(/\s+/).includes(type)) {
    return `metadir cannot serve the ${type} ${what}; remove it, or leave it on a slapd and proxy to that`;
  }
  return `"${type}" is not known; ${didYouMean(type, types) ?? `write one of ${types.join(', ')}`}`;
}

/** Why a directive has no place where it stands, and what may have been meant. */
export function unknownDirective({ key }: Statement, catalog: Catalog): string {
  const vocabulary = vocabularyOf(catalog);
  const places = vocabulary.get(key)?.places ?? [];
  const widest = places.filter((place) => !places.some((other) => place.startsWith(`${other} `)));
  if (widest.length > 0) return `this directive does not belong here; it is for ${widest.join(', ')}`;
  if (NO_SUCCESSOR.has(key)) return NO_SUCCESSOR.get(key)!;
  if (key === 'by' || key.includes('=') || /^(\(|\)|by\s)/.test(key)) {
    return 'unknown directive; if this continues the directive above, indent it, with no empty line or comment between';
  }
  const advice = catalog.dialects.map((dialect) => dialect.advise?.(key)).find(Boolean);
  if (advice) return advice;
  if (/[^ -~]/.test(key))
    return 'unknown directive, with a character outside ASCII, such as a no-break space; type it again';
  const names = [...vocabulary.values()].map(({ name }) => name);
  return `unknown directive; ${didYouMean(key, names) ?? 'docs/configuration.md lists them all'}`;
}

/** Warns where slapd's rules give a line another meaning than the one that its writer probably had in mind. */
export function warnOfMisreading(statement: Statement, catalog: Catalog, findings: Findings): void {
  const { key, args, rest, origin, continuations = [] } = statement;
  // A definition lists attributes, and some have the name of a directive.
  if (SCHEMA_DIRECTIVES.has(key)) return;
  const runOn = continuations.find(({ word }) => vocabularyOf(catalog).has(word.toLowerCase()));
  if (runOn && runOn.word !== args[0] && key !== 'loglevel') {
    findings.warn(
      `line ${runOn.line} is indented, so it continues this directive; ` +
        `if ${runOn.word} is meant as a directive of its own, remove the indent`,
      origin,
    );
  }
  const takesPattern =
    PATTERN_DIRECTIVES.includes(key) ||
    catalog.dialects.some(({ patternDirectives }) => patternDirectives?.includes(key));
  const escaped = takesPattern ? /\\([\d$(-.?[\]^{-}])/.exec(rest.replaceAll('\\\\', ''))?.[1] : undefined;
  if (escaped) {
    findings.warn(
      `slapd.conf reads \\${escaped} as ${escaped} alone; to keep the backslash, write \\\\${escaped}`,
      origin,
    );
  }
  if (args.some((word) => /^(\w+=)?['“”„‘]/.test(word))) {
    findings.warn('single and typographic quotes are ordinary characters; to quote, write "', origin);
  }
}
