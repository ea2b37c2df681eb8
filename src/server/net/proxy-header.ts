// HAProxy's PROXY protocol, version 2: a load balancer begins each connection with the addresses of the real one.
import { SocketAddress } from 'node:net';
import { ipName } from './listening-socket.ts';

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const FIXED_SIZE = 16;
const Command = { local: 0x20, proxy: 0x21 } as const;
/** By the byte that says TCP over IPv4 or over IPv6. */
const ADDRESS_SIZES = new Map([
  [0x11, 4],
  [0x21, 16],
]);

type ProxyHeader =
  | { readonly kind: 'partial' }
  | { readonly kind: 'invalid'; readonly reason: string }
  /** Without names where the balancer speaks for itself, as in a health check. */
  | { readonly kind: 'whole'; readonly size: number; readonly names?: Record<'peer' | 'socket', string> };

function addressText(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  return new SocketAddress({ family: 'ipv6', address: bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:') }).address;
}

export function parseProxyHeader(bytes: Buffer): ProxyHeader {
  const known = Math.min(bytes.length, SIGNATURE.length);
  if (SIGNATURE.compare(bytes, 0, known, 0, known) !== 0) return { kind: 'invalid', reason: 'it is missing' };
  if (bytes.length < FIXED_SIZE) return { kind: 'partial' };
  const size = FIXED_SIZE + bytes.readUInt16BE(14);
  if (bytes.length < size) return { kind: 'partial' };
  if (bytes[12] === Command.local) return { kind: 'whole', size };
  const width = ADDRESS_SIZES.get(bytes[13]!);
  if (bytes[12] !== Command.proxy || !width) return { kind: 'invalid', reason: 'it is not of version 2, for TCP' };
  const ports = FIXED_SIZE + 2 * width;
  if (ports + 4 > size) return { kind: 'invalid', reason: 'it is too short for its addresses' };
  const name = (at: number): string => {
    const address = bytes.subarray(FIXED_SIZE + at * width, FIXED_SIZE + (at + 1) * width);
    return ipName(addressText(address), bytes.readUInt16BE(ports + at * 2));
  };
  return { kind: 'whole', size, names: { peer: name(0), socket: name(1) } };
}
