import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { Code, LdapError } from '../ldap/result.ts';

export interface HttpAddress {
  readonly host: string;
  readonly port: number;
  /** The host names that clients may use, in lower case. */
  readonly names: ReadonlySet<string>;
}

const ADDRESS = /^(?:http:\/\/)?(?:(?:\[([\dA-Fa-f:.]+)\]|([\w.-]*)):)?(\d{1,5})\/?((?:,[\w.-]+)*)$/;
const HOST_HEADER = /^(?:\[([\dA-Fa-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?$/;

/** `[HOST:]PORT[,NAME...]`. Without a host it is loopback. */
export function parseHttpAddress(text: string): HttpAddress {
  const match = ADDRESS.exec(text);
  if (!match || Number(match[3]) > 65_535) {
    throw new LdapError(Code.other, `--http: "${text}" is not an address; write 9389, 0.0.0.0:9389 or [::1]:9389`);
  }
  const host = match[1] ?? (match[2] || '127.0.0.1');
  const names = ['localhost', hostname(), host, ...match[4]!.split(',').slice(1)];
  return { host, port: Number(match[3]), names: new Set(names.map((name) => name.toLowerCase())) };
}

/** Another site can point a name of its own at us and read the answers through a browser. It cannot with an IP address. */
export function isOurHost(header: string | undefined, { names }: HttpAddress): boolean {
  const match = HOST_HEADER.exec(header ?? '');
  const host = match?.[1] ?? match?.[2] ?? '';
  return isIP(host) !== 0 || names.has(host.toLowerCase());
}
