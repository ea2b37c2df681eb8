import { describe, expect, test } from 'vitest';
import { textValues } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { LdapClient } from '../../src/ldap/net/client.ts';
import { bindRequest, searchRequest } from '../../src/ldap/request.ts';
import { EntryCollector } from '../../src/ldap/sink.ts';
import { parseUrl } from '../../src/ldap/url.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { certificate, DEAD_URL } from '../support/system.ts';

describe.skipIf(noSlapd)('a connection to slapd', () => {
  test('starts TLS, binds and reads an answer that spans many reads', async () => {
    const { cert, key } = await certificate();
    const global = `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}`;
    const slapd = await startDirectory('dc=one', 'a', { people: 2000, global });
    const connection = new LdapClient(parseUrl(slapd.url));
    await connection.established();
    expect((await connection.startTls({ rejectUnauthorized: false })).code).toBe(0);
    expect((await connection.perform(bindRequest('uid=a1,ou=people,dc=one', Buffer.from('pw-a1')))).code).toBe(0);
    const found = new EntryCollector();
    await connection.perform(searchRequest('dc=one', 'sub', { filter: parseFilter('(|(uid=a*)(cn=team))') }), found);
    connection.close();
    expect(found.entries).toHaveLength(2001);
    expect(found.entries.flatMap((entry) => textValues(entry, 'roomNumber'))).toEqual(['room-a1']);
    expect(found.entries.flatMap((entry) => textValues(entry, 'member'))).toHaveLength(2000);
  });
});

test('a refused connection says why', async () => {
  await expect(new LdapClient(parseUrl(DEAD_URL)).established()).rejects.toThrow('ECONNREFUSED');
});
