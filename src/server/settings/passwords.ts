import type { CompileContext } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import type { Passwords } from '../../api/passwords.ts';
import { type Setting, setting, type Syntax } from '../../config/settings/setting.ts';
import { word, words } from '../../config/settings/syntaxes.ts';
import { Code, LdapError } from '../../ldap/result.ts';

const SALT_FORMAT = /^([^%]*)%(?:\.(\d+))?s([^%]*)$/;
const MAX_SALT_LENGTH = 31;

/** The text around a salt's random letters, and how many those are. */
export function parseSaltFormat(format: string): { before: string; length: number; after: string } {
  const [, before, length = MAX_SALT_LENGTH, after = ''] = SALT_FORMAT.exec(format) ?? [];
  if (before !== undefined) return { before, length: Math.min(Number(length), MAX_SALT_LENGTH), after };
  throw new LdapError(Code.other, 'a salt format needs exactly one %s or %.Ns, as in $6$%.16s');
}

function checkSaltFormat(format: string): string {
  parseSaltFormat(format);
  return format;
}

function schemeList(spell: (name: string) => string): Syntax<string[]> {
  return words('{SCHEME} ...', (names) => (names.length > 0 ? names : ['']).map(spell));
}

export const passwordHash = setting({
  attribute: 'olcPasswordHash',
  oid: 'OLcfgGlAt:36',
  directive: 'password-hash',
  values: 'multiple',
  syntax: schemeList((name) => name.toUpperCase()),
  summary: 'The schemes with which Password Modify stores a new password; {SSHA} unless set.',
});

/** `password-hash` as the catalog has it, which takes only the schemes that the modules bring. */
export function passwordHashAmong(passwords: Passwords): Setting {
  return { ...passwordHash, syntax: schemeList(passwords.hashingScheme) };
}

export const saltFormat = setting({
  attribute: 'olcPasswordCryptSaltFormat',
  oid: 'OLcfgGlAt:35',
  directive: 'password-crypt-salt-format',
  syntax: word('FORMAT', checkSaltFormat),
  default: '%s',
  summary: 'The salt of a new {CRYPT} password, such as `$6$%.16s`.',
});

/** Makes the `userPassword` values for a new password. */
export function passwordHasher(context: CompileContext): (password: Buffer, operation: Operation) => Promise<Buffer[]> {
  const { global, frontend, passwords } = context;
  const named = (frontend.has(passwordHash) ? frontend : global).all(passwordHash).flat();
  const schemes = named.length > 0 ? named : ['{SSHA}'];
  const format = global.get(saltFormat);
  return (password, operation) => Promise.all(schemes.map((name) => passwords.hash(password, name, format, operation)));
}
