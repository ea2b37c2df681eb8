import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openOffline } from '../../src/assemble.ts';
import { textAttribute } from '../../src/ldap/entry.ts';
import { ControlOid } from '../../src/ldap/oids.ts';
import { searchRequest } from '../../src/ldap/request.ts';
import { serve, writeConfig } from '../support/metadir.ts';
import { scratchFolder } from '../support/system.ts';
import { bindAs, Client, eventually } from './support.ts';

const ADA = 'uid=ada,o=x';

async function serveAda(database: string, global = '', urls: string[] = []) {
  const head = `database ldif\nsuffix o=x\ndirectory ${scratchFolder()}\nrootdn cn=root,o=x\nrootpw root`;
  const server = await serve(`${global}\n${head}\n${database}`, urls);
  const root = await server.connect('cn=root,o=x', 'root');
  await root.add('o=x', { objectClass: 'organization', o: 'x' });
  const ada = { objectClass: 'inetOrgPerson', uid: 'ada', cn: 'Ada', sn: 'L', mail: 'ada@x', userPassword: 'hunter2' };
  expect(await root.add(ADA, ada)).toBe(0);
  const read = async (...attributes: string[]) => (await root.search(ADA, undefined, attributes)).entries[0];
  return { ...server, root, read };
}

test('domain= sees the host name once reverse-lookup is on, from the first request, and ldapi as local', async () => {
  const ldapi = `ldapi://${encodeURIComponent(join(scratchFolder(), 'ldapi'))}`;
  const rules = `access to dn=o=x by domain.regex=^localhost read\naccess to dn=${ADA} by domain=local read`;
  const server = await serveAda(rules, '', [ldapi]);
  const sees = async (url: string, dn: string) => (await (await Client.to(url)).ask(searchRequest(dn, 'base'))).dns;
  expect(await sees(server.url, 'o=x')).toEqual([]);
  expect(await sees(ldapi, ADA)).toEqual([ADA]);
  const config = await server.connect('cn=config', 'secret');
  expect(await config.modify('cn=config', 'replace', 'olcReverseLookup', 'TRUE')).toBe(0);
  expect(await sees(server.url, 'o=x')).toEqual(['o=x']);
  expect(await sees(server.url, ADA)).toEqual([]);
});

test('lastbind records a successful bind, as the rootdn, and no failed one', async () => {
  const server = await serveAda('lastbind on\naccess to * by anonymous auth');
  const client = await server.connect();
  expect(await client.bind(ADA, 'wrong')).toBe(49);
  expect(await server.read('pwdLastSuccess')).toEqual({ dn: ADA });
  expect(await client.bind(ADA, 'hunter2')).toBe(0);
  expect(await server.read('pwdLastSuccess', 'modifiersName')).toEqual({
    dn: ADA,
    pwdLastSuccess: [expect.stringMatching(/^\d{14}Z$/)],
    modifiersName: ['cn=root,o=x'],
  });
  expect(server.log.join('\n')).not.toContain('warning');
});

test.for([
  [60, true],
  [7200, false],
] as const)('under a lastbind-precision of an hour, a time %i seconds old is kept: %s', async ([age, kept]) => {
  const server = await serveAda('lastbind on\nlastbind-precision 3600');
  const old = `${new Date(Date.now() - age * 1000).toISOString().slice(0, 19).replace(/\D/g, '')}Z`;
  const client = await Client.to(server.url);
  await client.ask(bindAs('cn=root,o=x', 'root'));
  const changes = [{ operation: 'replace', ...textAttribute('pwdLastSuccess', old) }];
  const controls = [{ oid: ControlOid.relax, critical: true }];
  expect(await client.code({ kind: 'modify', dn: ADA, changes, controls })).toBe(0);
  await server.connect(ADA, 'hunter2');
  expect((await server.read('pwdLastSuccess')).pwdLastSuccess[0] === old).toBe(kept);
});

test('lastbind on a proxy gives a warning', async () => {
  const server = await serve('database ldap\nsuffix o=x\nuri ldap://127.0.0.1:1\nlastbind on');
  expect(server.log.join('\n')).toContain('has no effect on a database that stores no entries');
});

test('val names a class with its subclasses, unless a matching rule is given', async () => {
  const classesUnder = async (val: string) => {
    const server = await serveAda(`access to attrs=objectClass ${val} by * =s\naccess to * by * read`);
    return (await (await server.connect()).search(ADA)).entries[0].objectClass;
  };
  expect(await classesUnder('val=person')).toBeUndefined();
  expect(await classesUnder('val=device')).toEqual(['inetOrgPerson']);
  expect(await classesUnder('val/objectIdentifierMatch=person')).toEqual(['inetOrgPerson']);
});

test('the levels acl, conns and filter log without stats, and show no value', async () => {
  const rules = 'access to attrs=mail,userPassword by anonymous auth by * none\naccess to * by * read';
  const server = await serveAda(rules, 'loglevel acl conns filter');
  const client = await server.connect(ADA, 'hunter2');
  expect((await client.search(ADA, '(uid=ADA)', ['cn', 'mail'])).entries).toEqual([{ dn: ADA, cn: ['Ada'] }]);
  expect(await client.modify(ADA, 'replace', 'sn', 'M')).toBe(50);
  await server.read('cn');
  await eventually(() => expect(server.log.join('\n')).toContain('no rule hides anything'));
  const log = server.log.join('\n');
  expect(log).toContain(
    `op=0 ACL auth access to "${ADA}" "userPassword" granted: database rule {0}, by anonymous auth`,
  );
  expect(log).toContain(`op=1 ACL read access to "${ADA}" "mail" denied: database rule {0}, by * none -> none(=0)`);
  expect(log).toContain(`op=1 ACL read access to "${ADA}" "cn" granted: database rule {1}`);
  expect(log).toMatch(/op=2 ACL \w+ access to "uid=ada,o=x" "sn" denied: database rule \{1\}/);
  expect(log).toContain('filter="(uid=ada)"');
  expect(log).toContain('ACCEPT from');
  expect(log).not.toMatch(/RESULT|hunter2|ada@x/);
});

test('a negative timeout is never', async () => {
  const { configFile } = writeConfig('idletimeout -1\nwritetimeout -1');
  const offline = await openOffline({ configFile, mode: 'syntax' });
  await offline.close();
  expect(offline.directory).toMatchObject({ options: { idleTimeout: Infinity, writeTimeout: Infinity } });
});
