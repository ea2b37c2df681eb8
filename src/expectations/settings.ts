import { ConfigError } from '../config/error.ts';
import { setting } from '../config/settings/setting.ts';
import { parseInteger, words } from '../config/settings/syntaxes.ts';
import { joinWords } from '../config/settings/words.ts';
import type { Dn } from '../ldap/dn.ts';
import { isAttributeDescription } from '../ldap/entry.ts';
import { parseFilter } from '../ldap/filter-parser.ts';
import { formatFilter } from '../ldap/filter.ts';
import { type SearchRequest, searchRequest } from '../ldap/request.ts';
import { parseUrl } from '../ldap/url.ts';
import { maskPasswords } from '../log/passwords.ts';
import { descriptionMatcher } from '../schema/description.ts';
import type { Schema } from '../schema/model.ts';

const USAGE = 'URL [as=DN] [entries=N|N+] [without=ATTR,...]';
const OPTION = /^(as|entries|without)=(.*)$/is;
/** These select attributes, and name none that an entry must have. */
const SELECTOR = /^(?:[*+]|1\.1|dn|@.+)$/i;

export interface Expectation {
  /** Tells whether a change brings a new one. */
  readonly key: string;
  /** As it is quoted, with passwords masked. */
  readonly text: string;
  readonly request: SearchRequest;
  readonly as: Dn | undefined;
  readonly entries: number;
  readonly orMore: boolean;
  readonly required: readonly string[];
  readonly forbidden: readonly string[];
}

function readOptions(given: readonly string[]): Map<string, string> {
  const options = new Map<string, string>();
  for (const word of given) {
    const [, name, value] = OPTION.exec(word) ?? [];
    if (!name)
      throw new ConfigError(`"${word}" is no option; write ${USAGE}, with quotes around a part that has spaces`);
    if (options.has(name.toLowerCase())) throw new ConfigError(`${name}= is given twice; keep one`);
    options.set(name.toLowerCase(), value!);
  }
  return options;
}

/** Quotes as people do: `as="cn=A B"`. */
function spelled(all: readonly string[]): string {
  return all.map((word) => joinWords([word]).replace(/^"(as=)/i, '$1"')).join(' ');
}

function checkNames(names: readonly string[], where: string): void {
  const bad = names.find((name) => !isAttributeDescription(name));
  if (bad !== undefined) throw new ConfigError(`"${bad}" in ${where} is no attribute; separate names by commas alone`);
}

function parse(all: string[], schema: Schema): Expectation {
  const [first = '', ...rest] = all;
  if (!/^ldap:\/\/\//i.test(first)) {
    throw new ConfigError(`the search runs on this server, so its URL begins with ldap:///; write ${USAGE}`);
  }
  const url = parseUrl(first);
  if (url.extensions.length > 0) throw new ConfigError('the URL takes no extensions; name a client with as=DN');
  const options = readOptions(rest);
  const [, count, plus] = /^(\d+)(\+?)$/.exec(options.get('entries') ?? '1+') ?? [];
  if (count === undefined) throw new ConfigError('entries= takes a number such as 1, or 1+ for at least so many');
  const required = url.attributes.filter((name) => !SELECTOR.test(name));
  const forbidden = options.get('without')?.split(',') ?? [];
  checkNames(required, 'the URL');
  checkNames(forbidden, 'without=');
  const both = forbidden.find((name) => required.some(descriptionMatcher(name, schema)));
  if (both) throw new ConfigError(`${both} is both in the URL and in without=, which no entry can meet; keep one`);
  const named = url.attributes.length > 0 ? url.attributes : ['*'];
  const client = schema.dn(options.get('as') ?? '');
  const filter = parseFilter(url.filter ?? '(objectClass=*)');
  const masked = formatFilter(maskPasswords(filter));
  const shownUrl = masked === formatFilter(filter) ? first : [...first.split('?', 3), masked].join('?');
  return {
    key: joinWords(all),
    text: spelled([shownUrl, ...rest]),
    request: searchRequest(schema.dn(url.dn ?? '').text, url.scope ?? 'base', {
      filter,
      attributes: forbidden.length > 0 ? [...named.filter((name) => name !== '1.1'), ...forbidden] : named,
    }),
    as: client.key === '' ? undefined : client,
    entries: parseInteger(count),
    orMore: plus === '+',
    required,
    forbidden,
  };
}

export const expectations = setting({
  attribute: 'olcMetadirExpect',
  directive: 'metadir-expect',
  oid: 'MetadirAt:10.1',
  values: 'ordered',
  syntax: { ...words(USAGE, parse), fromDirective: ({ args }) => [spelled(args)] },
  summary: 'A search that must keep its answer. A change that would break it is refused.',
});
