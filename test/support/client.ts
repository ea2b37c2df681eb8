import { once } from 'node:events';
import ldap from 'ldapjs';
import { atEnd } from './system.ts';

/** Takes the indentation off LDIF written inside a test. */
export function records(ldif: string) {
  return `${ldif.replaceAll(/^ +/gm, '').trim()}\n`;
}

/**
 * ldapjs, an LDAP client that shares no code with ours, with promises. Failures are results, not exceptions.
 * It damages binary and non-ASCII values; test those with ldap-utils or `src/ldap/connection.ts`.
 */
export async function connect(url: string, dn?: string, password?: string) {
  const raw = ldap.createClient({ url });
  await once(raw, 'connect');
  raw.on('error', () => {});
  atEnd(() => raw.destroy());
  const call = (method: string, ...args: unknown[]) =>
    new Promise<number>((resolve) => {
      raw[method](...args, (error, answer) => resolve(error?.code ?? (answer === true ? 6 : answer === false ? 5 : 0)));
    });
  const client = {
    raw,
    bind: (name: string, secret: string) => call('bind', name, secret),
    compare: (name: string, attribute: string, value: string) => call('compare', name, attribute, value),
    add: (name: string, entry: object) => call('add', name, entry),
    delete: (name: string) => call('del', name),
    rename: (name: string, newName: string) => call('modifyDN', name, newName),
    modify: (name: string, operation: string, type: string, ...values: string[]) =>
      call('modify', name, new ldap.Change({ operation, modification: { type, values } })),
    /** Entries are `{ dn, <attribute>: [values] }`; `dns` is sorted. */
    search: (base: string, filter = '(objectClass=*)', attributes: string[] = [], options = {}) =>
      new Promise<{ code: number; dns: string[]; entries: Record<string, string | string[]>[] }>((resolve) => {
        const entries = [];
        const end = (code: number) =>
          resolve({ code, entries, dns: entries.map((entry) => entry.dn).sort((a, b) => a.localeCompare(b)) });
        raw.search(base, { scope: 'sub', filter, attributes, ...options }, (error, response) => {
          if (error) return end(error.code);
          response.on('searchEntry', ({ pojo }) => {
            const attributePairs = pojo.attributes.map(({ type, values }) => [type, values]);
            entries.push({ dn: pojo.objectName, ...Object.fromEntries(attributePairs) });
          });
          response.on('error', (failure) => end(failure.code)).on('end', (result) => end(result.status));
        });
      }),
  };
  const code = dn === undefined ? 0 : await client.bind(dn, password ?? '');
  if (code !== 0) throw new Error(`the bind as ${dn} gave ${code}`);
  return client;
}
