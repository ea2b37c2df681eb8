// From slapd's words for TLS to Node's, for listeners and for connections to targets alike.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { accessSync, constants, readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Tls from 'node:tls';
import type { Build } from '../config/compile/build.ts';
import { AbsenceError, ConfigError, type Place } from '../config/error.ts';
import { policyOptions, type TlsPolicy } from './policy.ts';

/** Loaded on first use, since it adds to every start. */
export function tls(): typeof Tls {
  return createRequire(import.meta.url)('node:tls') as typeof Tls;
}

export interface TlsWords extends TlsPolicy {
  readonly caFile?: string | undefined;
  readonly caDirectory?: string | undefined;
  readonly certificateFile?: string | undefined;
  readonly keyFile?: string | undefined;
  /** These three are in PEM form. The authority adds to the files; the others stand in for theirs. */
  readonly authority?: string | undefined;
  readonly certificate?: string | undefined;
  readonly key?: string | undefined;
  readonly dhParametersFile?: string | undefined;
  /** Revocation lists in this file are always checked. */
  readonly crlFile?: string | undefined;
  /** Other than `none`, the lists among the CA files are checked too. Node checks the whole chain under both. */
  readonly crlCheck?: 'none' | 'peer' | 'all' | undefined;
}

const AUTHORITY = '(?:TRUSTED )?CERTIFICATE';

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
    throw new AbsenceError(`cannot read the CA directory: ${(error as Error).message}`);
  }
}

/** Where a word was written, so that a fault is reported on its own line. */
export type PlaceOf = (word: keyof TlsWords) => Place;

/** Whether there is a key to go with the certificate. It may stand in the certificate's file. */
export function hasKey({ key, keyFile, certificateFile }: TlsWords, build: Build, placeOf: PlaceOf): boolean {
  if (key || keyFile || !certificateFile) return Boolean(key ?? keyFile);
  return (
    build.ifPresent(placeOf('certificateFile'), () => build.readFile(certificateFile).includes('PRIVATE KEY')) ?? true
  );
}

/** Reads the files through `build`, so that a renewed one is picked up. Without authorities, `ca` is undefined. */
export function tlsOptions(words: TlsWords, build: Build, placeOf: PlaceOf): Tls.SecureContextOptions {
  const using = <T>(word: keyof TlsWords, use: (value: string) => T): T | undefined => {
    const value = words[word];
    return value ? build.ifPresent(placeOf(word), () => use(value)) : undefined;
  };
  const read = (file: string): Buffer => build.readFile(file);
  const { caFile, caDirectory, authority } = words;
  const inFile = using('caFile', (file) => requireBlocks(file, AUTHORITY, 'certificate', build) && [read(file)]);
  const inDirectory = using('caDirectory', (directory) => filesIn(directory).map(read));
  const authorities = [...(inFile ?? []), ...(inDirectory ?? []), Buffer.from(authority ?? '')];
  const listed = using('crlFile', (file) => requireBlocks(file, 'X509 CRL', 'revocation list', build));
  const crl = listed ?? [];
  const allRead = !(caFile && !inFile) && !(caDirectory && !inDirectory) && !(words.crlFile && !listed);
  using('crlCheck', (check) => {
    if (check === 'none') return;
    crl.push(...authorities.flatMap((content) => blocks(content, 'X509 CRL')));
    if (crl.length === 0 && allRead)
      throw new ConfigError('revocation is to be checked, but the CA files hold no revocation list');
  });
  const ca = new Set(authorities.flatMap((content) => blocks(content, AUTHORITY)));
  const chain = (file: string): string => requireBlocks(file, 'CERTIFICATE', 'certificate', build).join('\n');
  return {
    ca: caFile || caDirectory || authority ? [...ca] : undefined,
    cert: words.certificate ?? using('certificateFile', chain),
    key: words.key ?? using(words.keyFile ? 'keyFile' : 'certificateFile', read),
    crl: crl.length > 0 ? crl : undefined,
    // An intermediate authority may stand alone. With lists, the chain must go on to the root, which may have revoked it.
    allowPartialTrustChain: crl.length === 0,
    dhparam: using('dhParametersFile', read),
    ...(using('ciphers', () => policyOptions(words)) ?? policyOptions(words)),
  };
}

const FIXES: [symptom: RegExp, fix: string, word: keyof TlsWords][] = [
  [/key values mismatch|different key types/i, 'the key does not belong to the certificate', 'keyFile'],
  [/ECDH curve/i, 'a curve is not known; `openssl ecparam -list_curves` shows the names', 'curves'],
  [/no cipher match/i, 'the cipher list selects no cipher; try it with `openssl ciphers -v`', 'ciphers'],
  [
    /bad decrypt|bad password|interrupted or cancelled/i,
    'the key is protected by a passphrase; store it without',
    'keyFile',
  ],
  [/DECODER routines|no start line/i, 'the key file holds no private key in PEM form', 'keyFile'],
];

/** Throws a ConfigError where OpenSSL refuses the options. */
export function secureContext(options: Tls.SecureContextOptions, placeOf: PlaceOf): Tls.SecureContext {
  try {
    const context = tls().createSecureContext(options);
    // OpenSSL keeps a pair for each type of key, so it does not notice a key of another type than the certificate's.
    const { cert, key } = options as { cert?: string; key?: Buffer | string };
    if (!cert || !key || new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) return context;
    throw new Error('key values mismatch');
  } catch (error) {
    const { message } = error as Error;
    const [, fix = message, word] = FIXES.find(([symptom]) => symptom.test(message)) ?? [];
    throw new ConfigError(`TLS cannot be set up: ${fix}`, word && placeOf(word));
  }
}
