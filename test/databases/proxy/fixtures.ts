import { BerReader } from '../../../src/ldap/ber-reader.ts';
import { decodePage, pageControl } from '../../../src/ldap/control-values.ts';
import { parseFilter } from '../../../src/ldap/filter-parser.ts';
import { LdapClient } from '../../../src/ldap/net/client.ts';
import { bindRequest, searchRequest } from '../../../src/ldap/request.ts';
import { EntryCollector } from '../../../src/ldap/sink.ts';
import { parseUrl } from '../../../src/ldap/url.ts';
import { atEnd } from '../../support/system.ts';

export const ROOT = 'dc=example';
export const META = `database meta\nsuffix ${ROOT}\nrootdn cn=root,${ROOT}\nrootpw root`;
export const DATABASE = 'olcDatabase={1}meta,cn=config';
export const targetEntry = (position: number) => `olcMetaSub={${position}}uri,${DATABASE}`;

/** Serves `dc=<name>` of the given servers as `ou=<name>,dc=example`. */
export function target(name: string, ...servers: { url: string }[]) {
  const [first, ...others] = servers.map(({ url }) => url);
  return `uri ${first}/ou=${name},${ROOT} ${others.join(' ')}\nsuffixmassage ou=${name},${ROOT} dc=${name}`;
}

/** The sample people of `dc=a` are `a0`, `a1` and so on. */
export const person = (uid: string) => `uid=${uid},ou=people,ou=${uid[0]},${ROOT}`;

export function replace(dn: string, attribute: string, ...values: string[]) {
  return `dn: ${dn}\nchangetype: modify\nreplace: ${attribute}\n${values.map((value) => `${attribute}: ${value}\n`).join('')}`;
}

/** A client on our own codec, which shows what ldapjs hides: diagnostics, controls, references and binary values. */
export async function plainClient(url: string, dn?: string, password = '') {
  const connection = new LdapClient(parseUrl(url));
  await connection.established();
  atEnd(() => connection.close());
  const client = {
    connection,
    bind: (name: string, secret: string) => connection.perform(bindRequest(name, Buffer.from(secret))),
    async search(base: string, filter = '(objectClass=*)', attributes: string[] = [], more = {}) {
      const found = new EntryCollector();
      const references: string[] = [];
      found.other = (bytes?, start?, end?) => {
        references.push(...new BerReader(bytes, start, end).list(bytes[start], (reader) => reader.text()));
      };
      const request = searchRequest(base, 'sub', { filter: parseFilter(filter), attributes, ...more });
      const result = await connection.perform(request, found);
      const values = (name: string) =>
        found.entries.flatMap((entry) =>
          entry.attributes.filter((each) => each.name === name).flatMap((each) => each.values.map(String)),
        );
      return {
        ...result,
        entries: found.entries,
        dns: found.entries.map((entry) => entry.dn).sort(),
        references,
        values,
      };
    },
    /** Yields the names on each page. */
    async *pages(base: string, filter: string, size: number) {
      let cookie: Buffer = Buffer.alloc(0);
      do {
        const page = await client.search(base, filter, ['1.1'], { controls: [pageControl({ size, cookie })] });
        if (page.code !== 0) throw new Error(`a page ended with ${page.code}: ${page.message}`);
        cookie = decodePage(page.controls[0]).cookie;
        yield page.dns;
      } while (cookie.length > 0);
    },
    /** Whose room number the sample directory shows is who it takes the client for. */
    async seenAs(name: string) {
      const { code, values } = await client.search(`ou=${name},${ROOT}`, '(uid=*)', ['roomNumber']);
      const rooms = values('roomNumber');
      if (code !== 0) return code;
      return rooms.length > 1 ? 'admin' : (rooms[0]?.replace('room-', '') ?? 'anonymous');
    },
  };
  const bound = dn === undefined ? undefined : await client.bind(dn, password);
  if (bound && bound.code !== 0) throw new Error(`the bind as ${dn} gave ${bound.code}: ${bound.message}`);
  return client;
}

export const logIn = (url: string, uid: string) => plainClient(url, person(uid), `pw-${uid}`);
