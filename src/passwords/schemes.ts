import { pbkdf2, randomBytes, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type * as Argon2 from '@node-rs/argon2';
import type { PasswordScheme } from '../api/passwords.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { crypt } from '../native.ts';
import { parseSaltFormat } from '../server/settings/passwords.ts';
import { loadPackage } from '../util/load-package.ts';
import { digest, randomLetters, sameSecret } from '../util/secrets.ts';
import { cryptCostsTooMuch } from './crypt-cost.ts';

type Scheme = Omit<PasswordScheme, 'name'>;

/** Users may store their own hashes, so what one may cost to check is bounded. */
const MAX_PBKDF2_ROUNDS = 5_000_000;
const MAX_ARGON2_KIB = 1024 * 1024;
const MAX_ARGON2_PASSES = 64;

const PBKDF2_ROUNDS = 10_000;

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
      return sameSecret(decode(key!), await derive(password, decode(salt!), Number(rounds)));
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

const cryptScheme: Scheme = {
  slow: true,
  async verify(hash, password) {
    // crypt(3) would stop at a NUL, and take any password that begins like the right one.
    if (hash.length < 2 || password.includes(0) || cryptCostsTooMuch(hash)) return false;
    const computed = await crypt(password, hash);
    return computed !== undefined && sameSecret(Buffer.from(computed), Buffer.from(hash));
  },
  async hash(password, saltFormat) {
    if (password.includes(0)) throw new LdapError(Code.other, '{CRYPT} cannot hash a password that holds a NUL');
    const { before, length, after } = parseSaltFormat(saltFormat);
    const hash = await crypt(password, before + randomLetters(length) + after);
    if (hash !== undefined) return hash;
    throw new LdapError(Code.other, `crypt(3) refuses this password or the salt format ${saltFormat}; try $6$%.16s`);
  },
};

const pbkdf2Module = { slapdModule: 'pw-pbkdf2', cacheable: true } as const;

export const standardSchemes: readonly PasswordScheme[] = [
  { name: '{SSHA}', cacheable: true, ...digestScheme('sha1', 4) },
  { name: '{SHA}', ...digestScheme('sha1', 0) },
  { name: '{SMD5}', ...digestScheme('md5', 4) },
  { name: '{MD5}', ...digestScheme('md5', 0) },
  ...[256, 384, 512].flatMap((bits): PasswordScheme[] => [
    { name: `{SSHA${bits}}`, slapdModule: 'pw-sha2', cacheable: true, ...digestScheme(`sha${bits}`, 8) },
    { name: `{SHA${bits}}`, slapdModule: 'pw-sha2', ...digestScheme(`sha${bits}`, 0) },
  ]),
  { name: '{PBKDF2}', ...pbkdf2Module, ...pbkdf2Scheme('sha1', 20) },
  { name: '{PBKDF2-SHA1}', ...pbkdf2Module, ...pbkdf2Scheme('sha1', 20) },
  { name: '{PBKDF2-SHA256}', ...pbkdf2Module, ...pbkdf2Scheme('sha256', 32) },
  { name: '{PBKDF2-SHA512}', ...pbkdf2Module, ...pbkdf2Scheme('sha512', 64) },
  { name: '{CRYPT}', ...cryptScheme },
  { name: '{ARGON2}', slapdModule: 'argon2', cacheable: true, ...argon2Scheme },
];
