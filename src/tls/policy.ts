// Which versions, ciphers and keys a connection may use.
import { constants, X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, SecureContextOptions, SecureVersion } from 'node:tls';
import { ConfigError } from '../config/error.ts';
import { isPriorityString, parsePriority } from './gnutls-priority.ts';

export interface TlsPolicy {
  /** As `parseCipherList` returned it. */
  readonly ciphers?: string | undefined;
  /** As `parseProtocolMin` returned it. */
  readonly minVersion?: SecureVersion | undefined;
  readonly curves?: string | undefined;
}

/** The bits of security that OpenSSL asks of every key. */
const USUAL_STRENGTH = 80;

const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;

/** `3.3` is TLS 1.2. Undefined for `0.0`, which leaves Node's default of TLS 1.2. */
export function parseProtocolMin(text: string): SecureVersion | undefined {
  const match = /^(\d{1,3})(?:\.(\d{1,3}))?$/.exec(text);
  if (!match) throw new ConfigError(`"${text}" is no protocol version; write 3.3 for TLS 1.2, or 3.4 for TLS 1.3`);
  const [major, minor] = [Number(match[1]), Number(match[2] ?? 0)];
  if (major === 0) return undefined;
  return major < 3 ? VERSIONS[0] : VERSIONS[major > 3 ? 3 : Math.min(Math.max(minor - 1, 0), 3)];
}

/** An OpenSSL list, which only OpenSSL can check, or a GnuTLS priority string. */
export function parseCipherList(text: string): string {
  if (isPriorityString(text)) parsePriority(text);
  return text;
}

const CURVE_ALIASES: Readonly<Record<string, string>> = {
  'p-256': 'prime256v1',
  secp256r1: 'prime256v1',
  'p-384': 'secp384r1',
  'p-521': 'secp521r1',
};

function sharedCurves(allowed: readonly string[], named: string | undefined): string | undefined {
  if (allowed.length === 0) return named;
  if (named === undefined || named === 'auto') return allowed.join(':');
  const wanted = named.split(':').map((name) => CURVE_ALIASES[name.toLowerCase()] ?? name.toLowerCase());
  const shared = allowed.filter((curve) => wanted.includes(curve.toLowerCase()));
  if (shared.length > 0) return shared.join(':');
  throw new ConfigError(`the priority string allows none of the curves ${named}; leave TLSECName or tls_ecname out`);
}

/** Where a priority string and another setting speak of the same thing, both hold. */
export function policyOptions({ ciphers, minVersion, curves }: TlsPolicy): SecureContextOptions {
  if (!ciphers || !isPriorityString(ciphers)) return { ciphers, minVersion, ecdhCurve: curves };
  const priority = parsePriority(ciphers);
  const lowest = minVersion ?? 'TLSv1.2';
  const versions = priority.versions.filter((version) => VERSIONS.indexOf(version) >= VERSIONS.indexOf(lowest));
  if (versions.length === 0) {
    throw new ConfigError(
      `the priority string allows nothing from ${lowest} on; add that version, or lower TLSProtocolMin or tls_protocol_min`,
    );
  }
  return {
    ciphers: priority.ciphers,
    minVersion: versions.at(-1),
    maxVersion: versions[0],
    ecdhCurve: sharedCurves(priority.curves, curves),
    sigalgs: priority.signatures,
    // A resumed session has no chain of certificates whose keys could be judged.
    secureOptions: priority.tickets && priority.keyStrength <= USUAL_STRENGTH ? undefined : constants.SSL_OP_NO_TICKET,
  };
}

/** The bits of security that a peer's keys must have, where that is more than usual. */
export function keyStrengthOf({ ciphers }: TlsPolicy): number | undefined {
  const strength = ciphers && isPriorityString(ciphers) ? parsePriority(ciphers).keyStrength : 0;
  return strength > USUAL_STRENGTH ? strength : undefined;
}

/** The size of an RSA or DSA key for each strength. */
const MODULUS_BITS: Readonly<Record<number, number>> = { 96: 1776, 112: 2048, 128: 3072, 192: 8192, 256: 15_360 };

function isStrong(raw: Buffer, strength: number): boolean {
  const { asymmetricKeyType: type, asymmetricKeyDetails: { modulusLength, namedCurve } = {} } = new X509Certificate(raw)
    .publicKey;
  if (modulusLength) return modulusLength >= MODULUS_BITS[strength]!;
  const bits = type === 'ed25519' ? 256 : Number(/\d{3}/.exec(namedCurve ?? type ?? '')?.[0]);
  return bits >= 2 * strength;
}

/** OpenSSL's security levels would judge our own certificate too, which GnuTLS's profiles do not. */
export function weakKeyIn(chain: DetailedPeerCertificate, strength: number): Error | undefined {
  const seen = new Set<DetailedPeerCertificate>();
  for (let link = chain; link?.raw && !seen.has(link); link = link.issuerCertificate) {
    seen.add(link);
    if (!isStrong(link.raw, strength))
      return new Error(
        `a key in the certificate chain has less than the ${strength} bits of security that the priority string asks for`,
      );
  }
  return undefined;
}
