import { type Dn, escapeDnValue, parseDn } from '../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../ldap/entry.ts';

export interface Account {
  readonly login: string;
  readonly gecos: string;
}

/** The accounts in a passwd(5) file, without comments and NIS's `+` and `-` lines. */
export function parseAccounts(text: string): Account[] {
  return text.split('\n').flatMap((line) => {
    const [login, , , , gecos] = line.split(':');
    return login && gecos !== undefined && !/^[#+-]/.test(login) ? [{ login, gecos }] : [];
  });
}

/** The login first, and the other name if it adds anything. */
function names(login: string, other: string): string[] {
  return other === '' || other.toLowerCase() === login.toLowerCase() ? [login] : [login, other];
}

/** The full name is the GECOS field up to its first comma, where `&` stands for the capitalized login. */
export function accountEntry({ login, gecos }: Account, suffix: Dn): Entry {
  const capitalized = login[0]!.toUpperCase() + login.slice(1);
  const fullName = gecos
    .split(',', 1)[0]!
    .replace('&', () => capitalized)
    .trim();
  const surname = fullName.includes(' ') ? fullName.slice(fullName.lastIndexOf(' ') + 1) : '';
  const rdn = `uid=${escapeDnValue(login)}`;
  return {
    dn: suffix.text === '' ? rdn : `${rdn},${suffix.text}`,
    attributes: [
      textAttribute('objectClass', 'person', 'uidObject'),
      textAttribute('uid', login),
      textAttribute('cn', ...names(login, fullName)),
      textAttribute('sn', ...names(login, surname)),
      ...(gecos === '' ? [] : [textAttribute('description', gecos)]),
    ],
  };
}

export function suffixEntry(suffix: Dn): Entry {
  const naming = (parseDn(suffix.text)[0] ?? []).map(({ type, value }) => textAttribute(type, value));
  return { dn: suffix.text, attributes: [...naming, textAttribute('objectClass', 'organizationalUnit')] };
}
