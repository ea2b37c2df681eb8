// From slapd's words for TLS to Node's, for listeners and for connections to targets alike.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { accessSync, constants, readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Tls from 'node:tls';
import type { Build } from '../config/build.ts';
import { ConfigError, locate, type Place } from '../config/error.ts';

/** Loaded on first use, since it adds to every start. */
export function tls(): typeof Tls {
  return createRequire(import.meta.url)('node:tls') as typeof Tls;
}

export interface TlsWords {
  readonly caFile?: string | undefined;
  readonly caDirectory?: string | undefined;
  readonly certificateFile?: string | undefined;
  readonly keyFile?: string | undefined;
  /** As `parseCipherList` returned it. */
  readonly ciphers?: string | undefined;
  /** As `parseProtocolMin` returned it. */
  readonly minVersion?: Tls.SecureVersion | undefined;
  readonly curves?: string | undefined;
  readonly dhParametersFile?: string | undefined;
  /** Revocation lists in this file are always checked. */
  readonly crlFile?: string | undefined;
  /** Other than `none`, the lists among the CA files are checked too. Node checks the whole chain under both. */
  readonly crlCheck?: 'none' | 'peer' | 'all' | undefined;
}

const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;

/** `3.3` is TLS 1.2. Undefined for `0.0`, which leaves Node's default of TLS 1.2. */
export function parseProtocolMin(text: string): Tls.SecureVersion | undefined {
  const match = /^(\d{1,3})(?:\.(\d{1,3}))?$/.exec(text);
  if (!match) throw new ConfigError(`"${text}" is no protocol version; write 3.3 for TLS 1.2, or 3.4 for TLS 1.3`);
  const [major, minor] = [Number(match[1]), Number(match[2] ?? 0)];
  if (major === 0) return undefined;
  return major < 3 ? VERSIONS[0] : VERSIONS[major > 3 ? 3 : Math.min(Math.max(minor - 1, 0), 3)];
}

const GNUTLS_WORD = /^(?:NORMAL|SECURE\d*|PFS|PERFORMANCE|LEGACY|NONE|%.+|@SYSTEM|[-+!](?:VERS|SIGN|GROUP|CURVE)-.+)$/;

export function parseCipherList(text: string): string {
  if (text.split(':').some((word) => GNUTLS_WORD.test(word))) {
    throw new ConfigError(
      `"${text}" is a GnuTLS priority string; write an OpenSSL cipher list such as HIGH:!aNULL, ` +
        'and the lowest version in TLSProtocolMin or tls_protocol_min (3.3 is TLS 1.2)',
    );
  }
  return text;
}

function blocks(content: Buffer, label: string): string[] {
  return content.toString('latin1').match(new RegExp(`-----BEGIN ${label}-----[^-]+-----END ${label}-----`, 'g')) ?? [];
}

function requireBlocks(file: string, label: string, what: string, build: Build): string[] {
  const found = blocks(build.readFile(file), label);
  if (found.length === 0) throw new ConfigError(`${file} holds no ${what} in PEM form`);
  return found;
}

/** A CA directory may also hold dead links, and keys that are not ours to read. */
function isReadableFile(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function filesIn(directory: string): string[] {
  try {
    const paths = readdirSync(directory).map((name) => join(directory, name));
    return paths.filter(isReadableFile);
  } catch (error) {
    throw new ConfigError(`cannot read the CA directory: ${(error as Error).message}`);
  }
}

/** Where a word was written, so that a fault is reported on its own line. */
type PlaceOf = (word: keyof TlsWords) => Place;

/** Reads the files through `build`, so that a renewed one is picked up. Without CA files, `ca` is undefined. */
export function tlsOptions(words: TlsWords, build: Build, placeOf?: PlaceOf): Tls.SecureContextOptions {
  const using = <T>(word: keyof TlsWords, use: (value: string) => T): T | undefined => {
    try {
      return words[word] ? use(words[word]) : undefined;
    } catch (error) {
      throw placeOf ? locate(error, placeOf(word)) : error;
    }
  };
  const read = (file: string): Buffer => build.readFile(file);
  const { caFile, caDirectory, certificateFile } = words;
  using('caFile', (file) => requireBlocks(file, '(?:TRUSTED )?CERTIFICATE', 'certificate', build));
  const authorities = [
    ...(caFile ? [read(caFile)] : []),
    ...(using('caDirectory', (it) => filesIn(it).map(read)) ?? []),
  ];
  const crl = using('crlFile', (file) => requireBlocks(file, 'X509 CRL', 'revocation list', build)) ?? [];
  using('crlCheck', (check) => {
    if (check === 'none') return;
    crl.push(...authorities.flatMap((content) => blocks(content, 'X509 CRL')));
    if (crl.length === 0)
      throw new ConfigError('revocation is to be checked, but the CA files hold no revocation list');
  });
  const ca = new Set(authorities.flatMap((content) => blocks(content, '(?:TRUSTED )?CERTIFICATE')));
  return {
    ca: caFile || caDirectory ? [...ca] : undefined,
    cert: using('certificateFile', (file) => requireBlocks(file, 'CERTIFICATE', 'certificate', build).join('\n')),
    key: using('keyFile', read) ?? (certificateFile && read(certificateFile)),
    crl: crl.length > 0 ? crl : undefined,
    // An intermediate authority may stand alone. With lists, the chain must go on to the root, which may have revoked it.
    allowPartialTrustChain: crl.length === 0,
    dhparam: using('dhParametersFile', read),
    ciphers: words.ciphers,
    minVersion: words.minVersion,
    ecdhCurve: words.curves,
  };
}

const FIXES: [symptom: RegExp, fix: string, word: keyof TlsWords][] = [
  [/key values mismatch|different key types/i, 'the key file does not belong to the certificate', 'keyFile'],
  [/no cipher match/i, 'the cipher list selects no cipher; try it with `openssl ciphers -v`', 'ciphers'],
  [
    /bad decrypt|bad password|interrupted or cancelled/i,
    'the key is protected by a passphrase; store it without',
    'keyFile',
  ],
  [/DECODER routines|no start line/i, 'the key file holds no private key in PEM form', 'keyFile'],
];

/** Throws a ConfigError where OpenSSL refuses the options. */
export function secureContext(options: Tls.SecureContextOptions, placeOf?: PlaceOf): Tls.SecureContext {
  try {
    const context = tls().createSecureContext(options);
    // OpenSSL keeps a pair for each type of key, so it does not notice a key of another type than the certificate's.
    const { cert, key } = options as { cert?: string; key?: Buffer };
    if (!cert || !key || new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) return context;
    throw new Error('key values mismatch');
  } catch (error) {
    const { message } = error as Error;
    const [, fix = message, word] = FIXES.find(([symptom]) => symptom.test(message)) ?? [];
    throw new ConfigError(`TLS cannot be set up: ${fix}`, word && placeOf?.(word));
  }
}
