import { ConfigError } from '../../../config/error.ts';
import { withWords } from '../../../config/settings/respelling.ts';
import type { Syntax } from '../../../config/settings/setting.ts';
import { words } from '../../../config/settings/syntaxes.ts';
import { joinWords, quoteWord, splitWords } from '../../../config/settings/words.ts';
import { type Dn, EMPTY_DN } from '../../../ldap/dn.ts';
import { type Address, type LdapUrl, parseUrl } from '../../../ldap/url.ts';
import type { Schema } from '../../../schema/model.ts';

export interface TargetUri {
  /** Replicas of one directory, in the order in which they are tried. */
  readonly addresses: readonly Address[];
  /** The part of the virtual tree that they serve. */
  readonly context: Dn;
  /** Set by `??subordinate`: the entry at `context` itself is not served. */
  readonly childrenOnly: boolean;
}

/** A DN may hold spaces and commas, so they separate only where another URL follows. */
function splitList(args: readonly string[]): string[] {
  return args
    .flatMap((arg) => arg.trim().split(/[\s,](?=ldap[si]?:\/\/)/i))
    .map((url) => url.replace(/(?<![\t,])[\t,]+$/, ''));
}

function parseList(args: readonly string[]): [LdapUrl, ...LdapUrl[]] {
  const [first, ...others] = splitList(args)
    .filter((url) => url.trim() !== '')
    .map((url) => parseUrl(url.trimEnd()));
  if (!first) throw new ConfigError('expected at least one URL, such as ldap://host/');
  return [first, ...others];
}

function addressesOf(urls: readonly LdapUrl[]): Address[] {
  return urls.map(({ scheme, host, port }) => ({ scheme, host, port }));
}

/** slapd's conversion writes the scope before the DN, and leaves a `?` in a DN bare. slapd itself can read neither. */
function mend(url: string): string {
  return url.replace(/\/\?\?(subordinate|children)\/(.*)$/i, '/$2??$1').replace(/(?<!\?)\?(?=[^?(]*=)/g, '%3F');
}

/** slapd ends a URL at a TAB. */
function withoutTabs(url: string): string {
  return url.trimEnd().replaceAll('\t', '%09');
}

function parseTargetUri(args: string[], schema: Schema): TargetUri {
  const [first, ...others] = parseList(args.map(mend));
  if (first.dn === undefined) {
    throw new ConfigError('the first URL must name what the target serves: write ldap://host/ou=x,dc=example,dc=com');
  }
  if (others.some((url) => url.dn)) throw new ConfigError('only the first URL may hold a DN; end the others with /');
  if (first.attributes.length > 0 || first.filter !== undefined || first.scope === 'base' || first.scope === 'one') {
    throw new ConfigError('only ??sub or ??subordinate may follow the DN; write %3F for a ? that is part of it');
  }
  const childrenOnly = first.scope === 'children';
  return { addresses: addressesOf([first, ...others]), context: schema.dn(first.dn), childrenOnly };
}

export const targetUri: Syntax<TargetUri> = {
  ...words('URL/DN [URL ...]', parseTargetUri),
  ldap: 'exactString',
  forSlapd: (text) => withWords(text, (args) => splitList(args.map(mend)).filter(Boolean).map(withoutTabs)),
  fromDirective: ({ args }) => [
    splitList(args.map(mend))
      .map((url, position) => (position === 0 ? quoteWord(url) : joinWords([url])))
      .join(' '),
  ],
  toDirective: (text) => ({ args: splitList(splitWords(text).map(mend)) }),
};

/** slapd wants one word, and splits it at spaces and commas, even those of a DN. */
function oneWord(args: readonly string[]): string {
  const urls = splitList(args).filter(Boolean);
  return urls.map((url) => url.trim().replace(/^([^/]*\/\/[^/]*\/).*[\s,?].*/s, '$1')).join(' ');
}

/** `database ldap` serves its whole suffix, so a DN in its URLs means nothing. */
export const serverUri: Syntax<TargetUri> = {
  ...words('"URL [URL ...]"', (args) => ({
    addresses: addressesOf(parseList(args)),
    context: EMPTY_DN,
    childrenOnly: false,
  })),
  ldap: 'exactString',
  forSlapd: (text) => withWords(text, (args) => (args.every((arg) => arg.includes('://')) ? [oneWord(args)] : args)),
  fromDirective: ({ args }) => [
    quoteWord(
      splitList(args)
        .map((url) => url.trim())
        .join(' '),
    ),
  ],
};
