// What a URL of `-h` or of `metadir-listen` asks for.
import { lookup } from 'node:dns/promises';
import { isIP, SocketAddress } from 'node:net';
import { Code, LdapError } from '../../ldap/result.ts';
import { type Address, DEFAULT_LDAPI_PATH, parseUrl } from '../../ldap/url.ts';
import { within } from '../../util/deadline.ts';

/** The size of `sun_path`, less the `~` of the provisional name. Node would cut a longer path short, and listen somewhere else. */
export const LONGEST_SOCKET_PATH = 106;
/** Later changes wait for the resolver. */
const LOOKUP_MS = 10_000;

export interface ListenUrl extends Address {
  readonly text: string;
  /** The permissions of an ldapi socket. */
  readonly mode: number;
}

export function refusal(reason: string): LdapError {
  return new LdapError(Code.other, reason);
}

/** Whether each connection begins with a PROXY header. */
export function isProxied(url: string): boolean {
  return /^pldaps?:/i.test(url);
}

/** Anybody may connect, as to slapd, unless `x-mod=0660` or `x-mod=-rw-rw----` says otherwise. */
function socketMode(extensions: readonly string[]): number {
  if (extensions.length === 0) return 0o777;
  const [, octal, letters] = /^!?x-mod=(?:0?([0-7]{3})|-((?:[r-][w-][x-]){3}))$/i.exec(extensions.join()) ?? [];
  if (octal) return Number.parseInt(octal, 8);
  if (letters) return Number.parseInt(letters.replace(/[^-]/g, '1').replaceAll('-', '0'), 2);
  throw refusal('the only extension is x-mod, as in x-mod=0660');
}

export function parseListenUrl(text: string): ListenUrl {
  const { scheme, host, port, extensions } = parseUrl(text.slice(isProxied(text) ? 1 : 0));
  if (scheme !== 'ldapi') {
    if (extensions.length > 0) throw refusal('x-mod is for ldapi:// only; use access rules with sockurl');
    return { text, scheme, host, port, mode: 0 };
  }
  if (Buffer.byteLength(host) > LONGEST_SOCKET_PATH)
    throw refusal(`the path is over ${LONGEST_SOCKET_PATH} bytes long`);
  return { text, scheme, host: host || DEFAULT_LDAPI_PATH, port, mode: socketMode(extensions) };
}

/** How clients are served. Two URLs of one socket are the same listener if they agree in this. */
export function serviceOf({ text, scheme, mode }: ListenUrl): string {
  return `${isProxied(text) ? 'p' : ''}${scheme} ${mode}`;
}

/** Undefined stands for every address, of both families where there are two. */
export async function addressesOf(host: string, family: 4 | 6 | undefined): Promise<(string | undefined)[]> {
  if (host === '' || host === '*') return [family && (family === 4 ? '0.0.0.0' : '::')];
  if (isIP(host) === 6 && !host.includes('%')) return [new SocketAddress({ address: host, family: 'ipv6' }).address];
  if (isIP(host)) return [host];
  const found = await within(LOOKUP_MS, lookup(host, { all: true, family }), undefined);
  if (!found) throw refusal('the resolver does not answer; write an IP address');
  return [...new Set(found.map(({ address }) => address))];
}
