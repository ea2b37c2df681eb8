// The forms of <who> that ask about the connection.
import { isIPv4, isIPv6 } from 'node:net';
import { ConfigError } from '../../config/error.ts';
import { parseInteger, parseKeyword } from '../../config/settings/syntaxes.ts';
import { type Peer, strengthOf } from '../requester.ts';
import { type Condition, expanding, matching, type Test } from './condition.ts';
import { splitAt } from './names.ts';
import type { What } from './what.ts';

const STRENGTHS = new Map<string, (peer: Peer) => number>([
  ['ssf', strengthOf],
  ['transport_ssf', (peer) => peer.transportSsf],
  ['tls_ssf', (peer) => peer.tlsSsf],
  ['sasl_ssf', (peer) => peer.saslSsf ?? 0],
]);

const TEXTS = new Map<string, (peer: Peer) => string>([
  ['peername', (peer) => peer.peerName],
  ['sockname', (peer) => peer.socketName],
  ['sockurl', (peer) => peer.socketUrl],
  // slapd's name for a host that it did not look up.
  ['domain', (peer) => peer.domain ?? 'unknown'],
]);

const PLAIN_STYLES = ['exact', 'base', 'baseObject', 'regex', 'expand'];
const MORE_STYLES = new Map([
  ['peername', ['ip', 'ipv6', 'path']],
  ['domain', ['sub', 'subtree']],
]);

function ipv4Number(text: string): bigint | undefined {
  return isIPv4(text) ? text.split('.').reduce((sum, part) => (sum << 8n) | BigInt(part), 0n) : undefined;
}

function ipv6Number(text: string): bigint | undefined {
  if (!isIPv6(text) || text.includes('%')) return undefined;
  const groupsOf = (part = ''): bigint[] =>
    (part === '' ? [] : part.split(':')).flatMap((group) => {
      const embedded = ipv4Number(group);
      return embedded === undefined ? [BigInt(`0x${group}`)] : [embedded >> 16n, embedded & 0xffffn];
    });
  const [head, tail] = splitAt(text, '::').map(groupsOf) as [bigint[], bigint[]];
  const zeros = Array.from({ length: 8 - head.length - tail.length }, () => 0n);
  return [...head, ...zeros, ...tail].reduce((sum, group) => (sum << 16n) | group, 0n);
}

const FAMILIES = {
  ip: { toNumber: ipv4Number, peerName: /^IP=([\d.]+)(?::(\d+))?$/i },
  ipv6: { toNumber: ipv6Number, peerName: /^IP=\[([^\]%]+)(?:%[^\]]*)?\](?::(\d+))?$/i },
};

function inNetwork(text: string, family: keyof typeof FAMILIES): Test {
  const { toNumber, peerName } = FAMILIES[family];
  const [, address = '', maskText, port] = /^([^%{]+)(?:%([^{]+))?(?:\{(\d+)\})?$/.exec(text) ?? [];
  const network = toNumber(address);
  const mask = maskText === undefined ? -1n : toNumber(maskText);
  if (network === undefined || mask === undefined) {
    throw new ConfigError(`"${text}" is not ADDRESS[%MASK][{PORT}], as in peername.ip=192.0.2.0%255.255.255.0`);
  }
  return ({ peer }) => {
    const [, host = '', peerPort] = peerName.exec(peer.peerName) ?? [];
    const number = toNumber(host);
    return number !== undefined && (number & mask) === network && (!port || Number(port) === Number(peerPort));
  };
}

function sameText(read: (peer: Peer) => string, text: string, orBelow: boolean): Test {
  const wanted = text.toLowerCase();
  return ({ peer }) => {
    const actual = read(peer).toLowerCase();
    return actual === wanted || (orBelow && actual.endsWith(`.${wanted}`));
  };
}

/** Undefined where `form` is none of these. */
export function parsePeerCondition(
  form: string,
  style: string,
  expands: boolean,
  text: string,
  what: What,
): Condition | undefined {
  const strength = STRENGTHS.get(form);
  if (strength) {
    parseKeyword(style, ['exact', 'base', 'regex']);
    const least = parseInteger(text, 1);
    return { ofRequester: ({ peer }) => strength(peer) >= least };
  }
  const read = TEXTS.get(form);
  if (!read) return undefined;
  parseKeyword(style, [...PLAIN_STYLES, ...(MORE_STYLES.get(form) ?? [])]);
  if (style === 'ip' || style === 'ipv6') return { ofRequester: inNetwork(text, style) };
  if (text === '*') return {};
  if (style === 'path') return { ofRequester: ({ peer }) => peer.peerName === `PATH=${text}` };
  if (style === 'regex') return matching(text, what, ({ peer }) => read(peer));
  const compile = (expanded: string): Test => sameText(read, expanded, style.startsWith('sub'));
  return expands || style === 'expand' ? expanding(text, what, compile) : { ofRequester: compile(text) };
}
