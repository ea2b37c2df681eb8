// From slapd's words for TLS to Node's, for listeners and for connections to targets alike.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { accessSync, constants, readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Tls from 'node:tls';
import type { Build } from '../config/build.ts';
import { ConfigError } from '../config/error.ts';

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

/** Reads the files through `build`, so that a renewed one is picked up. Without CA files, `ca` is undefined. */
export function tlsOptions(words: TlsWords, build: Build): Tls.SecureContextOptions {
  const { caFile, caDirectory, certificateFile, keyFile = certificateFile, crlFile, dhParametersFile } = words;
  if (caFile) requireBlocks(caFile, '(?:TRUSTED )?CERTIFICATE', 'certificate', build);
  const authorityFiles = [...(caFile ? [caFile] : []), ...(caDirectory ? filesIn(caDirectory) : [])];
  const authorities = authorityFiles.map((file) => build.readFile(file));
  const crl = crlFile ? requireBlocks(crlFile, 'X509 CRL', 'revocation list', build) : [];
  if ((words.crlCheck ?? 'none') !== 'none') {
    crl.push(...authorities.flatMap((content) => blocks(content, 'X509 CRL')));
    if (crl.length === 0)
      throw new ConfigError('revocation is to be checked, but the CA files hold no revocation list');
  }
  const ca = new Set(authorities.flatMap((content) => blocks(content, '(?:TRUSTED )?CERTIFICATE')));
  return {
    ca: caFile || caDirectory ? [...ca] : undefined,
    cert: certificateFile && requireBlocks(certificateFile, 'CERTIFICATE', 'certificate', build).join('\n'),
    key: keyFile && build.readFile(keyFile),
    crl: crl.length > 0 ? crl : undefined,
    dhparam: dhParametersFile && build.readFile(dhParametersFile),
    ciphers: words.ciphers,
    minVersion: words.minVersion,
    ecdhCurve: words.curves,
  };
}

const FIXES: [RegExp, string][] = [
  [/key values mismatch|different key types/i, 'the key file does not belong to the certificate'],
  [/no cipher match/i, 'the cipher list selects no cipher; try it with `openssl ciphers -v`'],
  [/bad decrypt|bad password|interrupted or cancelled/i, 'the key is protected by a passphrase; store it without'],
  [/DECODER routines|no start line/i, 'the key file holds no private key in PEM form'],
];

/** Throws a ConfigError where OpenSSL refuses the options. */
export function secureContext(options: Tls.SecureContextOptions): Tls.SecureContext {
  try {
    const context = tls().createSecureContext(options);
    // OpenSSL keeps a pair for each type of key, so it does not notice a key of another type than the certificate's.
    const { cert, key } = options as { cert?: string; key?: Buffer };
    if (!cert || !key || new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) return context;
    throw new Error('key values mismatch');
  } catch (error) {
    const { message } = error as Error;
    throw new ConfigError(`TLS cannot be set up: ${FIXES.find(([symptom]) => symptom.test(message))?.[1] ?? message}`);
  }
}
