import { isIPv6 } from 'node:net';
import type { Scope } from './dn.ts';
import { Code, LdapError } from './result.ts';

/** Where a server listens. */
export interface Address {
  readonly scheme: 'ldap' | 'ldaps' | 'ldapi';
  /** A host name, an IP address without brackets, or for ldapi a socket path. Empty when the URL gave none. */
  readonly host: string;
  readonly port: number;
}

/** RFC 4516, with percent escapes decoded. */
export interface LdapUrl extends Address {
  /** Undefined when the URL ends before the slash. */
  readonly dn: string | undefined;
  readonly attributes: readonly string[];
  readonly scope: Scope | undefined;
  readonly filter: string | undefined;
  readonly extensions: readonly string[];
}

/** Where Debian's slapd and its tools meet when an ldapi URL names no path. */
export const DEFAULT_LDAPI_PATH = '/var/run/slapd/ldapi';

const DEFAULT_PORTS = { ldap: 389, ldaps: 636, ldapi: 0 } as const;
const SHAPE = /^(ldap[si]?):\/\/([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/is;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^\s:[\]]*))(?::(\d{0,5}))?$/;
const SCOPES = new Map<string, Scope>([
  ['base', 'base'],
  ['one', 'one'],
  ['onelevel', 'one'],
  ['sub', 'sub'],
  ['subtree', 'sub'],
  ['children', 'children'],
  ['subord', 'children'],
  ['subordinate', 'children'],
]);

function invalid(reason: string): LdapError {
  return new LdapError(Code.invalidAttributeSyntax, `invalid LDAP URL: ${reason}`);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalid('a % starts no UTF-8 escape; write %25');
  }
}

function parseAddress(scheme: Address['scheme'], authority: string): Address {
  if (scheme === 'ldapi') return { scheme, host: decode(authority), port: 0 };
  const match = HOST_AND_PORT.exec(authority);
  const port = match?.[3] ? Number(match[3]) : DEFAULT_PORTS[scheme];
  if (!match || port > 65_535) throw invalid('expected host, host:port or [IPv6]:port after //');
  return { scheme, host: decode(match[1] ?? match[2]!), port };
}

export function parseUrl(text: string): LdapUrl {
  const match = SHAPE.exec(text);
  if (!match) throw invalid('it must start with ldap://, ldaps:// or ldapi://');
  const [attributes, scopeName, filter, extensions, ...extra] = match[4]?.split('?') ?? [];
  if (extra.length > 0) throw invalid('it has too many ?; write %3F');
  const scope = scopeName ? SCOPES.get(scopeName.toLowerCase()) : undefined;
  if (scopeName && !scope) throw invalid('the scope must be base, one, sub or subordinate');
  return {
    ...parseAddress(match[1]!.toLowerCase() as Address['scheme'], match[2]!),
    dn: match[3] === undefined ? undefined : decode(match[3]),
    attributes: attributes ? attributes.split(',').map(decode) : [],
    scope,
    filter: filter ? decode(filter) : undefined,
    extensions: extensions ? extensions.split(',').map(decode) : [],
  };
}

export function formatAddress({ scheme, host, port }: Address): string {
  if (scheme === 'ldapi') return `ldapi://${encodeURIComponent(host)}`;
  const name = host.includes(':') && isIPv6(host) ? `[${host.replace('%', '%25')}]` : encodeURIComponent(host);
  return `${scheme}://${name}${port === DEFAULT_PORTS[scheme] ? '' : `:${port}`}`;
}

function encodePart(text: string): string {
  return encodeURI(text).replaceAll('?', '%3F').replaceAll('#', '%23');
}

export function formatUrl(url: LdapUrl): string {
  const list = (items: readonly string[]): string =>
    items.map((item) => encodePart(item).replaceAll(',', '%2C')).join(',');
  const scope = url.scope === 'children' ? 'subordinate' : (url.scope ?? '');
  const parts = [
    encodePart(url.dn ?? ''),
    list(url.attributes),
    scope,
    encodePart(url.filter ?? ''),
    list(url.extensions),
  ];
  while (parts.at(-1) === '') parts.pop();
  return formatAddress(url) + (url.dn === undefined && parts.length === 0 ? '' : `/${parts.join('?')}`);
}
