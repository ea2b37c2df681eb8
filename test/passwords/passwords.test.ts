import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { passwordsModule } from '../../src/passwords/module.ts';
import { passwordsOf } from '../../src/server/auth/passwords.ts';
import { metadir } from '../support/metadir.ts';
import { noSlapd, SLAPD, startSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const PASSWORD = 'pässword 1';
const SHA2 = ['256', '384', '512'].flatMap((bits) => [`{SHA${bits}}`, `{SSHA${bits}}`]);
const SHARED = ['{SHA}', '{SSHA}', '{MD5}', '{SMD5}', '{CRYPT}', '{ARGON2}', ...SHA2];

const { hash: hashPassword, verify: verifyPassword } = passwordsOf([passwordsModule]);
const verify = (stored: string | Buffer, given: string) =>
  verifyPassword(Buffer.from(stored), Buffer.from(given), undefined);

describe.skipIf(noSlapd)('with slapd', () => {
  test.each(SHARED)('takes a %s that slappasswd made, and only its password', async (scheme) => {
    const modules = ['module-path=/usr/lib/ldap', 'module-load=pw-sha2', 'module-load=argon2'];
    const loads = ['-o', modules[0], '-o', scheme === '{ARGON2}' ? modules[2] : modules[1]];
    const { stdout } = await run(SLAPD, ['-T', 'passwd', ...loads, '-n', '-h', scheme, '-s', PASSWORD]);
    expect(await verify(stdout, PASSWORD)).toBe(true);
    expect(await verify(stdout, `x${PASSWORD}`)).toBe(false);
    expect(await verify(stdout, stdout)).toBe(false);
  });

  test('slapd takes the hashes that we make', async () => {
    const databases = await Promise.all(
      SHARED.map(async (scheme, i) => {
        const hash = await hashPassword(Buffer.from(PASSWORD), scheme, '$6$%.16s');
        return `database null\nsuffix cn=${i}\nrootdn cn=${i}\nrootpw ${hash.toString()}\n`;
      }),
    );
    const file = join(scratchFolder(), 'slapd.conf');
    const modules = ['back_null', 'pw-sha2', 'argon2'].map((name) => `moduleload ${name}\n`).join('');
    writeFileSync(file, `modulepath /usr/lib/ldap\n${modules}${databases.join('')}`);
    const { url } = await startSlapd(['-f', file]);
    for (const [i, scheme] of SHARED.entries()) {
      const { code } = await run('ldapwhoami', ['-x', '-H', url, '-D', `cn=${i}`, '-w', PASSWORD]);
      expect([scheme, code]).toEqual([scheme, 0]);
    }
  });
});

test('PBKDF2 agrees with RFC 6070', async () => {
  const key = Buffer.from('4b007901b765489abead49d926f721d065a429c1', 'hex').toString('base64');
  const stored = `{PBKDF2}4096$c2FsdA$${key.replaceAll('+', '.').replace('=', '')}`;
  expect([await verify(stored, 'password'), await verify(stored, 'Password')]).toEqual([true, false]);
});

test.each(['{pbkdf2-sha256}', '{PBKDF2-SHA512}', '{CLEARTEXT}'])('%s takes what it made', async (scheme) => {
  const hash = await hashPassword(Buffer.from(PASSWORD), scheme);
  expect([await verify(hash, PASSWORD), await verify(hash, 'other')]).toEqual([true, false]);
});

test.each([
  '{SASL}ann@example.com',
  '{SSHA}',
  '{CRYPT}',
  '{CRYPT}*',
  '{CRYPT}!',
  '{CRYPT}$6$rounds=999999999$salt$x',
  '{CRYPT}$sha1$4000000000$salt$x',
  '{CRYPT}$sha1$-1$salt$x',
  '{CRYPT}$y$jJT$salt$x',
  '{CRYPT}$y$j9T/zzz$salt$x',
  '{CRYPT}$7$CU....zzz..salt$x',
  '{PBKDF2}2000000000$c2FsdA$c2FsdA',
  '{ARGON2}$argon2id$v=19$m=4000000000,t=1,p=1$c2FsdHNhbHQ$c2FsdA',
  '{ARGON2}nonsense',
])('the unknown, broken or too costly %s matches nothing, not even itself', async (stored) => {
  expect(await verify(stored, stored)).toBe(false);
});

test.each(['$y$j9T$%.16s', '$7$9U..../....%.16s', '$sha1$1000$%.8s', '$2b$04$%.22s'])(
  '{CRYPT} takes %s, whose cost is usual',
  async (format) => {
    expect(await verify(await hashPassword(Buffer.from('secret'), '{CRYPT}', format), 'secret')).toBe(true);
  },
);

test('{CRYPT} does not stop reading at a NUL', async () => {
  expect(await verify(await hashPassword(Buffer.from('secret'), '{CRYPT}', '$5$%.8s'), 'secret\0more')).toBe(false);
});

describe('metadir -T passwd', () => {
  test('hashes an argument, a file or what is typed twice', async () => {
    const file = join(scratchFolder(), 'secret');
    writeFileSync(file, 'secret', { mode: 0o600 });
    const outputs = await Promise.all([
      metadir(['-T', 'passwd', '-s', 'secret']),
      metadir(['-T', 'passwd', '-T', file, '-c', '$6$%.8s']),
      metadir(['passwd', '-h', '{SHA256}'], { input: 'secret\nsecret\n' }),
    ]);
    expect(outputs.map(({ stdout }) => /^\{\w+\}/.exec(stdout)?.[0])).toEqual(['{SSHA}', '{CRYPT}', '{SHA256}']);
    for (const { stdout } of outputs) expect(await verify(stdout.trimEnd(), 'secret')).toBe(true);
  });

  test('refuses an unknown scheme and two passwords that differ', async () => {
    const unknown = await metadir(['passwd', '-h', '{ROT13}', '-s', 'x']);
    expect(unknown).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('write one of {SSHA}') });
    expect(await metadir(['passwd'], { input: 'a\nb\n' })).toMatchObject({ code: 1, stdout: '' });
  });
});
