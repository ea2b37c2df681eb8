import { InvalidArgumentError } from 'commander';
import type { Peer } from '../../access/policy/policy.ts';
import { splitAt } from '../../access/rules/names.ts';

export type PeerOptions = Partial<Peer> & { readonly authzDn?: string };

const TEXTS = new Map<string, keyof PeerOptions>([
  ['authzdn', 'authzDn'],
  ['domain', 'domain'],
  ['peername', 'peerName'],
  ['sockname', 'socketName'],
  ['sockurl', 'socketUrl'],
]);

const NUMBERS = new Map<string, keyof PeerOptions>([
  ['ssf', 'ssf'],
  ['sasl_ssf', 'saslSsf'],
  ['tls_ssf', 'tlsSsf'],
  ['transport_ssf', 'transportSsf'],
]);

export const PEER_OPTION_NAMES = 'peername, sockname, sockurl, domain, ssf, tls_ssf, transport_ssf, sasl_ssf, authzDN';

/** Reads one of slapacl's `-o NAME=VALUE`, which describe the client's connection. */
export function readPeerOption(text: string, given: PeerOptions | undefined): PeerOptions {
  const [written, value = ''] = splitAt(text, '=');
  const name = written.toLowerCase();
  if (name.startsWith('syslog')) return { ...given };
  if (TEXTS.has(name)) return { ...given, [TEXTS.get(name)!]: value };
  if (NUMBERS.has(name) && /^\d+$/.test(value)) return { ...given, [NUMBERS.get(name)!]: Number(value) };
  throw new InvalidArgumentError(`Write NAME=VALUE, with one of ${PEER_OPTION_NAMES}; a strength is a number.`);
}
