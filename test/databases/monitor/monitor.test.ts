import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { connect, records } from '../../support/client.ts';
import { Daemon } from '../../support/daemon.ts';
import { CLI, metadir, serve, writeConfig } from '../../support/metadir.ts';
import { noSlapd, STANDARD_SCHEMA, startDirectory, startSlapd } from '../../support/slapd.ts';
import { DEAD_URL, freePort, run, scratchFolder } from '../../support/system.ts';

const MONITOR = 'database monitor\nrootdn cn=admin,cn=Monitor\nrootpw admin\n';
const targetDn = (position: number) => `cn=Target ${position},cn=Targets,cn=Database 1,cn=Databases,cn=Monitor`;

describe.skipIf(noSlapd)('cn=Monitor', () => {
  let url: string;

  beforeAll(async () => {
    ({ url } = await startDirectory('dc=one', 'a'));
  });

  async function proxy(access = '') {
    const server = await serve(`database meta
      suffix dc=all
      quarantine 600,+
      uri ${url}/ou=one,dc=all
      suffixmassage ou=one,dc=all dc=one
      uri ${DEAD_URL}/ou=dead,dc=all
      ${MONITOR}${access}`);
    const [client, admin] = [await server.connect(), await server.connect('cn=admin,cn=Monitor', 'admin')];
    const read = async (dn: string) =>
      (await admin.search(dn, '(objectClass=*)', ['*', '+'], { scope: 'base' })).entries[0];
    return { server, client, admin, read };
  }

  test("has slapd's entries and classes", async () => {
    const config = `database ldap\nsuffix dc=one\nuri ${url}\nmonitoring on\n${MONITOR}`;
    const file = join(scratchFolder(), 'slapd.conf');
    writeFileSync(file, `${STANDARD_SCHEMA}modulepath /usr/lib/ldap\nmoduleload back_ldap\n${config}`);
    const layout = async (server: { url: string }) => {
      const { entries } = await (await connect(server.url)).search('cn=Monitor', '(objectClass=*)', ['objectClass']);
      return entries.map(({ dn, objectClass }) =>
        [dn, objectClass]
          .join(' ')
          .toLowerCase()
          .replace(/connection \d+/, 'connection'),
      );
    };
    // slapd also lists its own threads' tasks, and backends and overlays that are not in use.
    const expected = (await layout(await startSlapd(['-f', file]))).filter(
      (line) => !/^cn=(state|runqueue|tasklist|overlay |backend 3)/.test(line),
    );
    expect(expected.length).toBeGreaterThan(50);
    expect(await layout(await serve(config))).toEqual(expect.arrayContaining(expected));
  });

  test('counts operations, entries and connections', async () => {
    const { client, admin, read } = await proxy();
    await client.search('ou=people,ou=one,dc=all', '(uid=*)');
    await client.compare('ou=people,ou=one,dc=all', 'ou', 'people');
    expect((await read('cn=Entries,cn=Statistics,cn=Monitor')).monitorCounter).toEqual(['5']);
    expect((await read('cn=compare,cn=operations,cn=monitor')).monitorOpCompleted).toEqual(['1']);
    expect((await read('cn=Current,cn=Connections,cn=Monitor')).monitorCounter).toEqual(['2']);
    expect((await admin.search('cn=Monitor', '(monitorConnectionAuthzDN=cn=admin,cn=monitor)')).dns).toHaveLength(1);
    const pool = await admin.search('cn=Monitor', '(objectClass=olmLDAPConnection)', ['olmDbConnURI']);
    expect(pool.entries[0].olmDbConnURI).toEqual([url]);
    expect(await read(targetDn(0))).toMatchObject({ olmMetadirState: ['up'], olmMetadirOperations: ['2'] });
    expect(await admin.compare(targetDn(0), 'olmMetadirState', 'UP')).toBe(6);
    expect((await admin.search('cn=Nothing,cn=Time,cn=Monitor')).code).toBe(32);
  });

  test('lets an administrator, and nobody else, lift a quarantine and drain a target', async () => {
    const { server, client, admin, read } = await proxy();
    const user = await server.connect('uid=a0,ou=people,ou=one,dc=all', 'pw-a0');
    const set = (who: typeof admin, position: number, state: string) =>
      who.modify(targetDn(position), 'replace', 'olmMetadirState', state);
    await client.search('ou=dead,dc=all');
    expect(await read(targetDn(1))).toMatchObject({
      olmMetadirState: ['quarantined'],
      olmMetadirLastError: [expect.stringContaining('connection refused')],
      olmMetadirRetryTime: [expect.stringMatching(/^\d{14}Z$/)],
    });
    expect([await set(client, 1, 'up'), await set(user, 1, 'up'), await set(admin, 1, 'sideways')]).toEqual([
      8, 50, 19,
    ]);
    expect(await admin.modify('cn=Log,cn=Monitor', 'replace', 'managedInfo', 'stats')).toBe(53);
    expect(await set(admin, 1, 'up')).toBe(0);
    expect((await read(targetDn(1))).olmMetadirState).not.toEqual(['quarantined']);

    const input = records(`dn: ${targetDn(0)}\nchangetype: modify\nreplace: olmMetadirState\nolmMetadirState: drained`);
    expect(
      (await run('ldapmodify', ['-x', '-H', server.url, '-D', 'cn=admin,cn=Monitor', '-w', 'admin'], { input })).code,
    ).toBe(0);
    expect((await client.search('ou=one,dc=all')).code).toBe(52);
    expect(await set(admin, 0, 'up')).toBe(0);
    expect((await client.search('ou=one,dc=all')).code).toBe(0);
  });

  test('obeys access rules, in filters too', async () => {
    const { client } = await proxy(
      'access to dn.subtree=cn=Time,cn=Monitor by * none\naccess to attrs=monitorCounter by * none\naccess to * by * read',
    );
    expect((await client.search('cn=Time,cn=Monitor')).code).toBe(32);
    expect((await client.search('cn=Monitor', '(|(cn=Uptime)(monitorCounter>=0))')).dns).toEqual([]);
    expect((await client.search('cn=Monitor', '(cn=Total)', ['monitorCounter'])).entries).toEqual([
      { dn: 'cn=Total,cn=Connections,cn=Monitor' },
    ]);
  });

  test('adds up workers, and a drain reaches them all', async () => {
    const { configFile, configDirectory } = writeConfig(`database meta\nsuffix dc=one\nuri ${url}/dc=one\n${MONITOR}`);
    const own = `ldap://127.0.0.1:${await freePort()}`;
    const flags = ['-f', configFile, '-F', configDirectory, '-h', own, '--workers', '2', '-d', 'stats'];
    const daemon = await new Daemon([process.execPath, CLI, ...flags], /slapd starting/).start();
    const clients = await Promise.all(Array.from({ length: 12 }, () => connect(own)));
    const codes = async () =>
      new Set(await Promise.all(clients.map(async (each) => (await each.search('dc=one')).code)));
    const admin = await connect(own, 'cn=admin,cn=Monitor', 'admin');
    expect(await codes()).toEqual(new Set([0]));
    expect(await admin.compare('cn=Open,cn=Threads,cn=Monitor', 'monitoredInfo', '2')).toBe(6);
    expect(await admin.compare(targetDn(0), 'olmMetadirOperations', '12')).toBe(6);
    expect(await admin.modify(targetDn(0), 'replace', 'olmMetadirState', 'drained')).toBe(0);
    expect(await codes()).toEqual(new Set([52]));
    await daemon.stop();
  });

  test('metadir status finds a dead target that nobody has used yet', async () => {
    const { server } = await proxy();
    const status = async (...flags: string[]) => (await metadir(['status', '-H', server.url, ...flags])).stdout;
    const passive = JSON.parse(await status('--json', '--no-probe'));
    expect(passive.targets[1]).toMatchObject({
      dn: targetDn(1),
      suffix: 'ou=dead,dc=all',
      state: 'unknown',
      lastError: null,
    });
    const table = await status();
    expect(table).toMatch(/^1 +0 +ou=one,dc=all +ldap:\S+ +up /m);
    expect(table).toMatch(/ou=dead,dc=all.*connection refused; next trial in \d+m/m);
  });
});

test('the frontend and the container of databases have the empty suffix, and follow readonly', async () => {
  const server = await serve(MONITOR);
  const admin = await server.connect('cn=config', 'secret');
  const described = async () =>
    (
      await (await server.connect()).search('cn=Databases,cn=Monitor', '(|(cn=Databases)(cn=Frontend))', ['+'])
    ).entries.map(({ namingContexts, readOnly }) => [namingContexts[0], readOnly[0]]);
  expect(await described()).toEqual(Array(2).fill(['', 'FALSE']));
  expect(await admin.modify('olcDatabase={-1}frontend,cn=config', 'replace', 'olcReadOnly', 'TRUE')).toBe(0);
  expect(await described()).toEqual(Array(2).fill(['', 'TRUE']));
});

test('metadir status says what a server without a monitor lacks', async () => {
  const { url } = await serve('');
  expect(await metadir(['status', '-H', url])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('add "database monitor"'),
  });
});
