import { ConfigError } from '../error.ts';

function quoteArgument(word: string): string {
  if (/[\r\n\0]/.test(word)) throw new ConfigError('slapd.conf cannot hold a line break in a value');
  if (/^[^\s"\\#]+$/.test(word)) return word;
  // As people write it: binddn="cn=a b", but "cn=a b,dc=x".
  const key = /^(binddn|credentials|authcid|authzid|filter|(dn|group)[\w./]*)=/i.exec(word)?.[0] ?? '';
  return `${key}"${word.slice(key.length).replaceAll(/["\\]/g, '\\$&')}"`;
}

/** A line of slapd.conf that reads back as these words. */
export function formatDirective(name: string, args: readonly string[]): string {
  return [name, ...args.map(quoteArgument)].join(' ');
}
