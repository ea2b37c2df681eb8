import type { Module } from '../../api/module.ts';
import type { Passwords } from '../../api/passwords.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { memoize } from '../../util/memoize.ts';
import { randomLetters, sameSecret } from '../../util/secrets.ts';
import { inTurn } from './hash-queue.ts';

/** It asks for the password as it is, and so never stands in a stored value. */
export const CLEARTEXT = '{CLEARTEXT}';

export const passwordsOf = memoize((modules: readonly Module[]): Passwords => {
  const all = modules.flatMap((module) => module.passwordSchemes ?? []);
  const schemes = new Map(all.map((scheme) => [scheme.name, scheme]));
  const hashing = [...all.filter((scheme) => scheme.hash).map(({ name }) => name), CLEARTEXT];

  function hashingScheme(given: string): string {
    const name = given.toUpperCase();
    if (hashing.includes(name)) return name;
    const fault = schemes.has(name) ? 'only checks passwords' : 'is not known';
    throw new LdapError(Code.other, `the password scheme "${given}" ${fault}; write one of ${hashing.join(', ')}`);
  }

  return {
    scheme: (name) => schemes.get(name.toUpperCase()),
    hashingScheme,
    async verify(stored, given, operation) {
      const text = stored.toString('latin1');
      const name = /^\{[^}]+\}/.exec(text)?.[0];
      if (name === undefined) return stored.length > 0 && sameSecret(stored, given);
      const scheme = schemes.get(name.toUpperCase());
      const hash = text.slice(name.length);
      if (scheme?.slow) return inTurn(operation, hash, () => scheme.verify(hash, given, operation));
      return scheme?.verify(hash, given, operation) ?? false;
    },
    async hash(password, schemeName, saltFormat = '%s', operation) {
      const name = hashingScheme(schemeName);
      if (name === CLEARTEXT) return password;
      const scheme = schemes.get(name)!;
      const hash = (): string | Promise<string> => scheme.hash!(password, saltFormat);
      return Buffer.from(name + (await (scheme.slow ? inTurn(operation, '', hash) : hash())));
    },
  };
});

/** Eight random characters, as slapd generates. */
export function generatePassword(): Buffer {
  return Buffer.from(randomLetters(8));
}
