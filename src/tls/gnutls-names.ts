// What the words of a GnuTLS priority string stand for, as of GnuTLS 3.7, and OpenSSL's names for the same.
import type { SecureVersion } from 'node:tls';

/** GnuTLS's names in upper case, the preferred first. */
export type Choices = Readonly<
  Record<'versions' | 'ciphers' | 'macs' | 'exchanges' | 'groups' | 'signatures', readonly string[]>
>;

export const VERSIONS = new Map<string, SecureVersion>([
  ['VERS-TLS1.3', 'TLSv1.3'],
  ['VERS-TLS1.2', 'TLSv1.2'],
  ['VERS-TLS1.1', 'TLSv1.1'],
  ['VERS-TLS1.0', 'TLSv1'],
]);

export const GROUPS = new Map([
  ['GROUP-SECP256R1', 'prime256v1'],
  ['GROUP-SECP384R1', 'secp384r1'],
  ['GROUP-SECP521R1', 'secp521r1'],
  ['GROUP-X25519', 'X25519'],
  ['GROUP-X448', 'X448'],
]);

function signaturesWith(bits: number, curve: number): [string, string][] {
  return [
    [`SIGN-RSA-SHA${bits}`, `RSA+SHA${bits}`],
    [`SIGN-RSA-PSS-SHA${bits}`, `rsa_pss_pss_sha${bits}`],
    [`SIGN-RSA-PSS-RSAE-SHA${bits}`, `rsa_pss_rsae_sha${bits}`],
    [`SIGN-ECDSA-SHA${bits}`, `ECDSA+SHA${bits}`],
    [`SIGN-ECDSA-SECP${curve}R1-SHA${bits}`, `ECDSA+SHA${bits}`],
  ];
}

export const SIGNATURES = new Map([
  ...signaturesWith(256, 256),
  ['SIGN-EDDSA-ED25519', 'ed25519'],
  ...signaturesWith(384, 384),
  ['SIGN-EDDSA-ED448', 'ed448'],
  ...signaturesWith(512, 521),
]);

const names = (list: string): string[] => list.split(' ');

/** Finite-field key exchange is left out, since its strength would be the peer's to choose. */
export const NORMAL: Choices = {
  versions: [...VERSIONS.keys()],
  ciphers: names('AES-256-GCM CHACHA20-POLY1305 AES-256-CCM AES-256-CBC AES-128-GCM AES-128-CCM AES-128-CBC'),
  macs: names('SHA1 AEAD'),
  exchanges: names('ECDHE-ECDSA ECDHE-RSA RSA'),
  groups: [...GROUPS.keys()],
  signatures: [...SIGNATURES.keys()],
};

const USUAL = { ...NORMAL, keyStrength: 80 };

const STRONG = {
  ...NORMAL,
  ciphers: NORMAL.ciphers.filter((name) => !name.includes('128')),
  macs: ['AEAD'],
  groups: names('GROUP-SECP384R1 GROUP-SECP521R1'),
  signatures: NORMAL.signatures.filter((name) => !/(?:256|25519)$/.test(name)),
  keyStrength: 128,
};

export const LEVELS = new Map<string, Choices & { readonly keyStrength: number }>([
  ['NORMAL', USUAL],
  ['LEGACY', USUAL],
  ['PERFORMANCE', USUAL],
  ['PFS', { ...USUAL, exchanges: names('ECDHE-ECDSA ECDHE-RSA') }],
  ['SECURE', USUAL],
  ['SECURE128', USUAL],
  ['SECURE192', STRONG],
  ['SECURE256', STRONG],
]);

/** Names are checked, so that a misspelt `-NAME` does not leave on what it was to turn off. */
const KNOWN: readonly [keyof Choices | 'unused', RegExp][] = [
  ['versions', /^VERS-TLS1\.[0-3]$/],
  ['ciphers', /^(?:(?:AES|CAMELLIA)-(?:128|192|256)-(?:CBC|GCM|CCM|CCM-8)|CHACHA20-POLY1305)$/],
  ['macs', /^(?:AEAD|SHA(?:1|224|256|384|512))$/],
  ['exchanges', /^(?:ECDHE-ECDSA|ECDHE-RSA|RSA)$/],
  ['groups', /^GROUP-(?:SECP(?:192|224|256|384|521)R1|X25519|X448)$/],
  ['signatures', /^SIGN-(?:RSA(?:-PSS(?:-RSAE)?)?|DSA|ECDSA(?:-SECP\d{3}R1)?)-SHA(?:1|(?:3-)?(?:224|256|384|512))$/],
  ['signatures', /^SIGN-EDDSA-ED(?:25519|448)$/],
  ['unused', /^(?:VERS-(?:SSL3\.0|DTLS(?:-ALL|\d\.\d))|COMP-(?:ALL|NULL|DEFLATE)|CTYPE-[\w.-]+)$/],
  ['unused', /^(?:ARCFOUR-(?:40|128)|3?DES-CBC|RC2-40|NULL|(?:ESTREAM-)?SALSA20-256|MD5|UMAC-\d+|.*GOST.*)$/],
  ['unused', /^(?:DHE-(?:RSA|DSS)|ANON-(?:EC)?DH|RSA-EXPORT|(?:(?:RSA|DHE|ECDHE)-)?PSK|SRP(?:-RSA|-DSS)?)$/],
  ['unused', /^(?:GROUP-(?:FFDHE\d+|DH-ALL|GC\d+[A-D])|SIGN-RSA-(?:MD[25]|RMD160|RAW))$/],
];

/** `unused` for what is never offered here, whether a string adds it or not. */
export function kindOf(name: string): keyof Choices | 'unused' | undefined {
  return KNOWN.find(([, pattern]) => pattern.test(name))?.[0];
}

const MODERN_SUITES = new Map([
  ['AES-256-GCM', 'TLS_AES_256_GCM_SHA384'],
  ['CHACHA20-POLY1305', 'TLS_CHACHA20_POLY1305_SHA256'],
  ['AES-128-GCM', 'TLS_AES_128_GCM_SHA256'],
  ['AES-128-CCM', 'TLS_AES_128_CCM_SHA256'],
]);

/** By cipher and MAC: the end of OpenSSL's name, and the key exchanges that have such a suite, if not all do. */
const OLDER_SUITES = new Map<string, [name: string, exchanges?: RegExp]>([
  ['AES-256-GCM AEAD', ['AES256-GCM-SHA384']],
  ['AES-128-GCM AEAD', ['AES128-GCM-SHA256']],
  ['CHACHA20-POLY1305 AEAD', ['CHACHA20-POLY1305', /^ECDHE/]],
  ['AES-256-CCM AEAD', ['AES256-CCM', /^RSA|ECDSA/]],
  ['AES-128-CCM AEAD', ['AES128-CCM', /^RSA|ECDSA/]],
  ['AES-256-CBC SHA1', ['AES256-SHA']],
  ['AES-128-CBC SHA1', ['AES128-SHA']],
  ['AES-256-CBC SHA384', ['AES256-SHA384', /^ECDHE/]],
  ['AES-256-CBC SHA256', ['AES256-SHA256', /^RSA/]],
  ['AES-128-CBC SHA256', ['AES128-SHA256']],
]);

/** OpenSSL's names of the suites for TLS 1.3, and for the versions before it. */
export function cipherSuites({ exchanges, ciphers, macs }: Choices): { modern: string[]; older: string[] } {
  const suites = ciphers.flatMap((cipher) => macs.map((mac) => OLDER_SUITES.get(`${cipher} ${mac}`)));
  const older = exchanges.flatMap((exchange) =>
    suites.flatMap((suite) => {
      if (!suite || suite[1]?.test(exchange) === false) return [];
      return exchange === 'RSA' ? suite[0] : `${exchange}-${suite[0]}`;
    }),
  );
  return { modern: macs.includes('AEAD') ? ciphers.flatMap((cipher) => MODERN_SUITES.get(cipher) ?? []) : [], older };
}
