import type { Build } from '../../config/compile/build.ts';
import { ConfigError, type Place } from '../../config/error.ts';
import { parseKeyword } from '../../config/settings/syntaxes.ts';
import { escapeDnValue, parseDn } from '../../ldap/dn.ts';
import { unescapeFilterValue } from '../../ldap/filter-parser.ts';
import { escapeFilterValue } from '../../ldap/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import { decodeText } from '../../ldap/text-file.ts';
import { type LdapUrl, parseUrl } from '../../ldap/url.ts';

/** A map that searches a directory, with its argument as the filter: another one (`ldap`), or this server (`slapd`). */
export interface SearchMap {
  readonly kind: 'ldap' | 'slapd';
  readonly url: LdapUrl;
  /** Undefined for the DN of the entry found. */
  readonly attribute: string | undefined;
  readonly bindWhen: 'now' | 'later' | 'everytime';
  readonly version: number;
  readonly bindDn: string | undefined;
  readonly credentials: string | undefined;
  /** Where the password is kept instead: `file:PATH` or `env:VARIABLE`. */
  readonly credentialsFrom: string | undefined;
}

/** Turns a rule's text into another; undefined is an error in the rule. */
export type ValueMap = SearchMap | { readonly kind: 'function'; apply(key: string): string | undefined };

function unescapeDnValue(text: string): string | undefined {
  const rdns = parseDn(`cn=${text}`);
  return rdns.flat().length === 1 ? rdns[0]![0]!.value : undefined;
}

const ESCAPES = {
  escape2dn: escapeDnValue,
  escape2filter: escapeFilterValue,
  unescapedn: unescapeDnValue,
  unescapefilter: (text: string) => unescapeFilterValue(text).toString(),
};

function escapeMap(names: readonly string[]): ValueMap {
  const choices = Object.keys(ESCAPES) as (keyof typeof ESCAPES)[];
  if (names.length === 0) throw new ConfigError(`an escape map needs one or more of ${choices.join(', ')}`);
  const steps = names.map((name) => ESCAPES[parseKeyword(name, choices)]);
  const apply = (key: string): string | undefined => {
    try {
      return steps.reduce<string | undefined>((text, step) => text && step(text), key);
    } catch (error) {
      if (error instanceof LdapError) return undefined;
      throw error;
    }
  };
  return { kind: 'function', apply };
}

function parseOptions(words: readonly string[]): Map<string, string> {
  return new Map(
    words.map((word) => {
      const match = /^(bindwhen|version|binddn|credentials|credentials-from)=(.*)$/is.exec(word);
      // The word is not repeated: it may be half of a password.
      if (!match)
        throw new ConfigError(
          'after the URL, expected bindwhen=, version=, binddn=, credentials= or credentials-from=',
        );
      return [match[1]!.toLowerCase(), match[2]!];
    }),
  );
}

export function searchMap(kind: SearchMap['kind'], [text, ...words]: readonly string[]): SearchMap {
  if (text === undefined) throw new ConfigError('the map needs a URL, such as ldap://host/dc=example?dn?sub');
  const url = parseUrl(text);
  if (url.attributes.length > 1) throw new ConfigError('the URL of a map must name one attribute, or dn');
  if (kind === 'slapd' && (url.host !== '' || url.scheme !== 'ldap' || words.length > 0)) {
    throw new ConfigError('a slapd map takes only a URL without a host: ldap:///dc=example?dn?sub');
  }
  const options = parseOptions(words);
  if (options.has('credentials') && options.has('credentials-from')) {
    throw new ConfigError('the password is given twice; leave credentials= out');
  }
  const [attribute = 'dn'] = url.attributes;
  return {
    kind,
    url,
    attribute: /^(?:entry)?dn$/i.test(attribute) ? undefined : attribute,
    bindWhen: parseKeyword(options.get('bindwhen') ?? 'everytime', ['now', 'later', 'everytime']),
    version: Number(parseKeyword(options.get('version') ?? '3', ['2', '3'])),
    bindDn: options.get('binddn'),
    credentials: options.get('credentials'),
    credentialsFrom: options.get('credentials-from'),
  };
}

export function parseValueMap(type: string, words: readonly string[]): ValueMap {
  const kind = parseKeyword(type, ['ldap', 'slapd', 'escape']);
  return kind === 'escape' ? escapeMap(words) : searchMap(kind, words);
}

/** The first line that has a key decides. */
function readTable(build: Build, path: string, place: Place, row: RegExp, fold: (key: string) => string): ValueMap {
  const table = new Map<string, string>();
  const text = build.ifPresent(place, () => decodeText(build.readFile(path)).text) ?? '';
  for (const [, key, value] of text.matchAll(row)) {
    if (!table.has(fold(key!))) table.set(fold(key!), value!);
  }
  return { kind: 'function', apply: (key) => table.get(fold(key)) };
}

/** `xfile`: lines of a key, in any case, and its value. */
export function fileMap(build: Build, path: string, place: Place): ValueMap {
  return readTable(build, path, place, /^[ \t]*([^#\s]\S*)[ \t]+(\S+)/gm, (key) => key.toLowerCase());
}

/** `xpasswd`: from a login name to the full name. */
export function passwdMap(build: Build, place: Place): ValueMap {
  return readTable(build, '/etc/passwd', place, /^([^:\n]+):(?:[^:\n]*:){3}([^:,\n]*)/gm, (key) => key);
}
