import { createHash, pbkdf2, randomBytes, randomInt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type * as Argon2 from '@node-rs/argon2';
import { Code, LdapError } from '../ldap/result.ts';
import { crypt } from '../native.ts';
import { loadPackage } from '../util/load-package.ts';
import { cryptCostsTooMuch } from './crypt-cost.ts';
import { type Asker, inTurn } from './hash-queue.ts';

interface Scheme {
  /** Whether it runs on the thread pool. */
  readonly slow?: true;
  /** `hash` is what follows `{NAME}`. */
  verify(hash: string, password: Buffer): boolean | Promise<boolean>;
  hash(password: Buffer, saltFormat: string): string | Promise<string>;
}

/** Users may store their own hashes, so what one may cost to check is bounded. */
const MAX_PBKDF2_ROUNDS = 5_000_000;
const MAX_ARGON2_KIB = 1024 * 1024;
const MAX_ARGON2_PASSES = 64;

const PBKDF2_ROUNDS = 10_000;
const SALT_LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789./';
const SALT_FORMAT = /^([^%]*)%(?:\.(\d+))?s([^%]*)$/;

function digest(algorithm: string, ...parts: Buffer[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest();
}

/** Compares digests, so that the time shows neither where the two differ nor whether their lengths do. */
function same(a: Buffer, b: Buffer): boolean {
  return timingSafeEqual(digest('sha256', a), digest('sha256', b));
}

function digestScheme(algorithm: string, saltSize: number): Scheme {
  return {
    verify(hash, password) {
      const stored = Buffer.from(hash, 'base64');
      const size = digest(algorithm).length;
      if (saltSize === 0 ? stored.length !== size : stored.length <= size) return false;
      return timingSafeEqual(stored.subarray(0, size), digest(algorithm, password, stored.subarray(size)));
    },
    hash(password) {
      const salt = randomBytes(saltSize);
      return Buffer.concat([digest(algorithm, password, salt), salt]).toString('base64');
    },
  };
}

/** `rounds$salt$key`, in base64 with `.` for `+` and no padding. */
function pbkdf2Scheme(algorithm: string, size: number): Scheme {
  const derive = (password: Buffer, salt: Buffer, rounds: number): Promise<Buffer> =>
    promisify(pbkdf2)(password, salt, rounds, size, algorithm);
  const decode = (text: string): Buffer => Buffer.from(text.replaceAll('.', '+'), 'base64');
  const encode = (bytes: Buffer): string => bytes.toString('base64').replaceAll('+', '.').replaceAll('=', '');
  return {
    slow: true,
    async verify(hash, password) {
      const [, rounds, salt, key] = /^([1-9]\d*)\$([^$]+)\$([^$]+)$/.exec(hash) ?? [];
      if (rounds === undefined || Number(rounds) > MAX_PBKDF2_ROUNDS) return false;
      return same(decode(key!), await derive(password, decode(salt!), Number(rounds)));
    },
    async hash(password) {
      const salt = randomBytes(16);
      return `${PBKDF2_ROUNDS}$${encode(salt)}$${encode(await derive(password, salt, PBKDF2_ROUNDS))}`;
    },
  };
}

const argon2 = (): typeof Argon2 => loadPackage('@node-rs/argon2') as typeof Argon2;

const argon2Scheme: Scheme = {
  slow: true,
  async verify(hash, password) {
    const [, memory, passes] = /^\$argon2(?:i|d|id)(?:\$v=\d+)?\$m=(\d+),t=(\d+),p=\d+\$/.exec(hash) ?? [];
    if (!(Number(memory) <= MAX_ARGON2_KIB && Number(passes) <= MAX_ARGON2_PASSES)) return false;
    const { verify } = argon2();
    return verify(hash, password).catch(() => false);
  },
  hash: async (password) => argon2().hash(password),
};

function randomLetters(count: number): string {
  return Array.from({ length: count }, () => SALT_LETTERS[randomInt(SALT_LETTERS.length)]).join('');
}

export function checkSaltFormat(format: string): string {
  if (SALT_FORMAT.test(format)) return format;
  throw new LdapError(Code.other, 'a salt format needs exactly one %s or %.Ns, as in $6$%.16s');
}

const cryptScheme: Scheme = {
  slow: true,
  async verify(hash, password) {
    // crypt(3) would stop at a NUL, and take any password that begins like the right one.
    if (hash.length < 2 || password.includes(0) || cryptCostsTooMuch(hash)) return false;
    const computed = await crypt(password, hash);
    return computed !== undefined && same(Buffer.from(computed), Buffer.from(hash));
  },
  async hash(password, saltFormat) {
    if (password.includes(0)) throw new LdapError(Code.other, '{CRYPT} cannot hash a password that holds a NUL');
    const [, before, length = 31, after] = SALT_FORMAT.exec(checkSaltFormat(saltFormat))!;
    const hash = await crypt(password, before! + randomLetters(Math.min(Number(length), 31)) + after!);
    if (hash !== undefined) return hash;
    throw new LdapError(Code.other, `crypt(3) refuses this password or the salt format ${saltFormat}; try $6$%.16s`);
  },
};

const CLEARTEXT = '{CLEARTEXT}';

const SCHEMES = new Map<string, Scheme>([
  ['{SSHA}', digestScheme('sha1', 4)],
  ['{SHA}', digestScheme('sha1', 0)],
  ['{SMD5}', digestScheme('md5', 4)],
  ['{MD5}', digestScheme('md5', 0)],
  ...[256, 384, 512].flatMap((bits): [string, Scheme][] => [
    [`{SSHA${bits}}`, digestScheme(`sha${bits}`, 8)],
    [`{SHA${bits}}`, digestScheme(`sha${bits}`, 0)],
  ]),
  ['{PBKDF2}', pbkdf2Scheme('sha1', 20)],
  ['{PBKDF2-SHA1}', pbkdf2Scheme('sha1', 20)],
  ['{PBKDF2-SHA256}', pbkdf2Scheme('sha256', 32)],
  ['{PBKDF2-SHA512}', pbkdf2Scheme('sha512', 64)],
  ['{CRYPT}', cryptScheme],
  ['{ARGON2}', argon2Scheme],
]);

/** The usual spelling of a scheme's name. Throws for one that is not known. */
export function parseScheme(name: string): string {
  const known = [...SCHEMES.keys(), CLEARTEXT];
  if (known.includes(name.toUpperCase())) return name.toUpperCase();
  throw new LdapError(Code.other, `the password scheme "${name}" is not known; write one of ${known.join(', ')}`);
}

/** A value under a scheme that is not known matches nothing, so that a hash never serves as its own password. */
export async function verifyPassword(stored: Buffer, given: Buffer, asker?: Asker): Promise<boolean> {
  const text = stored.toString('latin1');
  const name = /^\{[^}]+\}/.exec(text)?.[0];
  if (name === undefined) return stored.length > 0 && same(stored, given);
  const scheme = SCHEMES.get(name.toUpperCase());
  const hash = text.slice(name.length);
  if (scheme?.slow) return inTurn(asker, hash, () => scheme.verify(hash, given));
  return scheme?.verify(hash, given) ?? false;
}

export async function hashPassword(
  password: Buffer,
  schemeName: string,
  saltFormat = '%s',
  asker?: Asker,
): Promise<Buffer> {
  const name = parseScheme(schemeName);
  if (name === CLEARTEXT) return password;
  const scheme = SCHEMES.get(name)!;
  const hash = (): string | Promise<string> => scheme.hash(password, saltFormat);
  return Buffer.from(name + (await (scheme.slow ? inTurn(asker, '', hash) : hash())));
}

/** Eight random characters, as slapd generates. */
export function generatePassword(): Buffer {
  return Buffer.from(randomLetters(8));
}
