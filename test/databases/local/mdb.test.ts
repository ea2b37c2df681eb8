import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { open } from 'lmdb';
import { describe, expect, test, vi } from 'vitest';
import { decodePage, pageControl } from '../../../src/ldap/control-values.ts';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { startServer } from '../../../src/index.ts';
import { metadir, serve } from '../../support/metadir.ts';
import { noSlapd, SLAPD } from '../../support/slapd.ts';
import { atEnd, run, scratchFolder } from '../../support/system.ts';
import { accounts, configFile, control, database, ROOT, serveLocal, spawnServer, TOP, wire } from './support.ts';

const DATABASE = 'dn: olcDatabase={1}mdb,cn=config\nchangetype: modify';
/** Anonymous searches then fail with 11 unless an index narrows them. */
const INDEXED_ONLY = 'sizelimit size.unchecked=20';

async function loaded(count: number, settings: string) {
  const data = scratchFolder();
  const body = database('mdb', data, `dbnosync\n${settings}`);
  const { code, stderr } = await metadir(['add', '-f', configFile(body)], { input: TOP + accounts(count) });
  if (code !== 0) throw new Error(stderr);
  const server = await serve(body);
  return {
    ...server,
    data,
    root: await wire(server.url, ...ROOT),
    config: await wire(server.url, 'cn=config', 'secret'),
  };
}

describe('indexes', () => {
  test('find each match of a filter that is too wide to be planned in one go', async () => {
    const { root } = await loaded(60, 'index uid,objectClass eq');
    const terms = Array.from({ length: 2500 }, (_, i) => `(uid=u${(2499 - i) * 2})`).join('');
    const even = Array.from({ length: 30 }, (_, i) => `uid=u${i * 2},dc=x`);
    for (const filter of [`(|${terms})`, `(&(objectClass=account)(|${terms}))`]) {
      expect((await root.search('dc=x', 'sub', filter)).dns.sort()).toEqual(even.sort());
    }
  });

  test('are built in the background while searches and writes go on, and can be dropped again', async () => {
    const { root, config, url } = await loaded(3000, INDEXED_ONLY);
    const anonymous = await wire(url);
    expect((await anonymous.search('dc=x', 'sub', '(uid=u2999)')).code).toBe(11);
    await config.load(`${DATABASE}\nadd: olcDbIndex\nolcDbIndex: uid eq,sub\nolcDbIndex: host pres`);
    await root.load(
      'dn: uid=u0,dc=x\nchangetype: modify\nadd: host\nhost: a\n\ndn: uid=u2998,dc=x\nchangetype: delete',
    );
    expect((await root.search('dc=x', 'sub', '(uid=u2999)')).dns).toEqual(['uid=u2999,dc=x']);
    await vi.waitFor(async () => expect((await anonymous.search('dc=x', 'sub', '(uid=U2999)')).code).toBe(0), 30_000);
    expect((await anonymous.search('dc=x', 'sub', '(|(host=*)(uid=*2999))')).dns).toEqual([
      'uid=u0,dc=x',
      'uid=u2999,dc=x',
    ]);
    expect((await anonymous.search('dc=x', 'sub', '(uid=u299*)')).dns).toHaveLength(10);
    await config.load(`${DATABASE}\ndelete: olcDbIndex`);
    expect((await anonymous.search('dc=x', 'sub', '(uid=u2999)')).code).toBe(11);
  });

  test('may go in the middle of a paged search, which holds up no write', async () => {
    const { root, config } = await loaded(1500, 'index objectClass eq');
    const seen: string[] = [];
    let cookie: Buffer = Buffer.alloc(0);
    do {
      const page = await root.search('dc=x', 'sub', '(objectClass=account)', {
        controls: [pageControl({ size: 400, cookie })],
      });
      if (seen.length === 0) await config.load(`${DATABASE}\ndelete: olcDbIndex`);
      await root.load('dn: dc=x\nchangetype: modify\nreplace: description\ndescription: written');
      seen.push(...page.dns);
      ({ cookie } = decodePage(page.controls![0]));
    } while (cookie.length > 0);
    expect(seen).toHaveLength(1500);
    expect(new Set(seen).size).toBe(1500);
  });

  test('and names follow a matching rule that is changed live', async () => {
    const { root, config, url } = await loaded(25, INDEXED_ONLY);
    const definition = (rule: string) =>
      `olcAttributeTypes: ( 1.1.1 NAME 'code' EQUALITY ${rule} SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )`;
    await config.load(
      `dn: cn=own,cn=schema,cn=config\nobjectClass: olcSchemaConfig\ncn: own\n${definition('caseExactMatch')}`,
    );
    await config.load(`${DATABASE}\nadd: olcDbIndex\nolcDbIndex: code eq`);
    await root.load('dn: code=AbC,dc=x\nobjectClass: device\nobjectClass: extensibleObject\ncn: x');
    expect((await root.search('dc=x', 'sub', '(code=abc)')).dns).toEqual([]);
    await config.load(
      `dn: cn={4}own,cn=schema,cn=config\nchangetype: modify\nreplace: olcAttributeTypes\n${definition('caseIgnoreMatch')}`,
    );
    expect((await root.search('dc=x', 'sub', '(code=abc)')).dns).toEqual(['code=AbC,dc=x']);
    expect((await root.search('code=ABC,dc=x', 'base')).dns).toEqual(['code=AbC,dc=x']);
    const anonymous = await wire(url);
    await vi.waitFor(
      async () => expect((await anonymous.search('dc=x', 'sub', '(code=ABC)')).dns).toHaveLength(1),
      30_000,
    );
  });

  test.each([
    ['index nonesuch eq', 'not in the schema'],
    ['index uid equal', 'write one of eq, pres, sub'],
    ['index uid', 'no kind of index'],
    ['index uidNumber sub', 'no substring matching rule'],
  ])('refuse "%s"', async (line, reason) => {
    await expect(serve(database('mdb', scratchFolder(), line))).rejects.toThrow(reason);
  });
});

test('a long scan lets other clients in', async () => {
  const { root } = await loaded(1000, '');
  // With a plain filter, a fast machine ends the scan within one slice.
  const wide = `(|${Array.from({ length: 500 }, (_, i) => `(uid=*none${i}*)`).join('')})`;
  const order: string[] = [];
  await Promise.all([
    root.search('dc=x', 'sub', wide).then(() => order.push('scan')),
    root.search('dc=x', 'base').then(() => order.push('look-up')),
  ]);
  expect(order).toEqual(['look-up', 'scan']);
});

test('keeps thousands of attribute descriptions apart', async () => {
  const lines = Array.from({ length: 3000 }, (_, i) => `description;lang-n${i}: value ${i}`);
  const { root } = await serveLocal('mdb', '', `dn: uid=a,dc=x\nobjectClass: account\nuid: a\n${lines.join('\n')}`);
  const { entries } = await root.search('uid=a,dc=x', 'base', undefined, { attributes: ['description'] });
  expect(entries[0].attributes.map(({ name, values }) => `${name}: ${values.join()}`)).toEqual(lines);
});

test('searches below a base that was deleted and made again', async () => {
  const unit = 'dn: ou=a,dc=x\nobjectClass: organizationalUnit\nou: a\n\n';
  const { root } = await serveLocal('mdb', '', unit);
  expect((await root.search('ou=a,dc=x', 'one')).dns).toEqual([]);
  await root.load(`dn: ou=a,dc=x\nchangetype: delete\n\n${unit}${accounts(1, 'ou=a,dc=x')}`);
  expect((await root.search('ou=a,dc=x', 'one')).dns).toEqual(['uid=u0,ou=a,dc=x']);
});

test('refuses an entry over maxentrysize', async () => {
  const { root } = await serveLocal('mdb', 'maxentrysize 500');
  expect(await root.write(`dn: uid=a,dc=x\nobjectClass: account\ndescription: ${'x'.repeat(500)}`)).toEqual([11]);
});

test.each([
  ['mdb', 'index uid eq'],
  ['mdb', 'dbnosync'],
  ['ldif', ''],
])('%s (%s) keeps every acknowledged write after kill -9', async (type, settings) => {
  const file = configFile(database(type, scratchFolder(), settings));
  const server = await spawnServer(file);
  const root = await wire(server.url, ...ROOT);
  await root.load(TOP);
  const acknowledged: string[] = [];
  const writes = accounts(60)
    .trim()
    .split('\n\n')
    .map(async (ldif, i) => {
      await root.load(ldif);
      if (acknowledged.push(`uid=u${i},dc=x`) === 25) await server.stop('SIGKILL');
    });
  await Promise.allSettled(writes);
  expect(acknowledged.length).toBeGreaterThanOrEqual(25);
  const again = await wire((await spawnServer(file)).url, ...ROOT);
  expect((await again.search('dc=x', 'one', '(uid=*)')).dns).toEqual(expect.arrayContaining(acknowledged));
});

test('two processes that share a file lose no update, and see each other at once', async () => {
  const counter = 'dn: cn=next,dc=x\nobjectClass: device\nobjectClass: extensibleObject\nuidNumber: 0';
  const { root, data } = await serveLocal('mdb', 'dbnosync', counter);
  const other = await wire((await spawnServer(configFile(database('mdb', data, 'dbnosync')))).url, ...ROOT);
  const increment = 'dn: cn=next,dc=x\nchangetype: modify\nincrement: uidNumber\nuidNumber: 1\n\n'.repeat(40);
  await Promise.all([root.load(increment), other.load(increment)]);
  for (const client of [root, other]) expect(await client.values('cn=next,dc=x', 'uidNumber')).toEqual(['80']);
});

describe('files', () => {
  test('have names of their own and the configured mode', async () => {
    const { data } = await serveLocal('mdb', 'mode 0640');
    expect(readdirSync(data).sort()).toEqual(['metadir.lmdb', 'metadir.lmdb-lock']);
    expect(statSync(join(data, 'metadir.lmdb')).mode & 0o777).toBe(0o640);
  });

  test('are not made by a check, a dry run or a refused change', async () => {
    const data = scratchFolder();
    expect((await metadir(['test', '-f', configFile(database('mdb', data))])).code).toBe(0);
    const config = await wire((await serve('')).url, 'cn=config', 'secret');
    const add = `dn: olcDatabase=mdb,cn=config\nobjectClass: olcMdbConfig\nolcSuffix: dc=x\nolcDbDirectory: ${data}\n`;
    expect(await config.write(add, control(ControlOid.noOp))).toEqual([0x410e]);
    expect(await config.write(`${add}olcDbIndex: uid`)).toEqual([80]);
    expect(readdirSync(data)).toEqual([]);
  });

  test("of slapd's stop the start, and are left alone", async () => {
    const data = scratchFolder();
    writeFileSync(join(data, 'data.mdb'), 'theirs');
    const body = database('mdb', data);
    await expect(serve(body)).rejects.toThrow(/holds slapd's data.*slapcat/);
    expect((await metadir(['test', '-u', '-f', configFile(body)])).code).toBe(0);
    expect((await metadir(['add', '-f', configFile(body)], { input: TOP })).code).toBe(0);
    expect((await (await wire((await serve(body)).url)).search('dc=x', 'base')).code).toBe(0);
    expect(readFileSync(join(data, 'data.mdb'), 'utf8')).toBe('theirs');
  });

  test('in format 1 are read, indexes included', async () => {
    const data = scratchFolder();
    writeFileSync(join(data, 'metadir.lmdb'), gunzipSync(readFileSync(join(import.meta.dirname, 'format-1.lmdb.gz'))));
    const body = database(
      'mdb',
      data,
      'index objectClass,uid,seeAlso eq\nindex cn sub\nindex sn pres\nsizelimit size.unchecked=3',
    );
    const { stdout } = await metadir(['cat', '-f', configFile(body)]);
    expect(stdout).toBe(readFileSync(join(import.meta.dirname, 'format-1.ldif'), 'utf8'));
    const anonymous = await wire((await serve(body)).url);
    for (const filter of [
      '(uid=KIM)',
      '(cn=*ürge*)',
      '(sn=*)',
      '(objectClass=person)',
      `(seeAlso=cn=${'long'.repeat(40)})`,
    ]) {
      expect(await anonymous.search('dc=x', 'sub', filter)).toMatchObject({
        dns: ['uid=Kim,ou=People,dc=x'],
        references: ['ldap://127.0.0.1:1/o=far??sub'],
      });
    }
  });

  test('in a later format, or damaged, are refused', async () => {
    const data = scratchFolder();
    const file = open({ path: join(data, 'metadir.lmdb') });
    await file.openDB('counters', { encoding: 'ordered-binary' }).put('format', 2);
    await file.close();
    await expect(serve(database('mdb', data))).rejects.toThrow('has format 2');
    writeFileSync(join(data, 'metadir.lmdb'), 'something else'.repeat(1000));
    const { code, stderr } = await metadir(['test', '-f', configFile(database('mdb', data))]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('metadir.lmdb')]);
  });
});

describe("Berkeley DB's types", () => {
  const TUNING = 'cachesize 5000\nidlcachesize 15000\ncheckpoint 256 10\ndbconfig set_flags DB_LOG_AUTOREMOVE\n';

  test.skipIf(noSlapd)('convert to an mdb that slapd loads', async () => {
    const { configDirectory } = await serveLocal('hdb', TUNING);
    expect(readFileSync(join(configDirectory, 'cn=config/olcDatabase={1}mdb.ldif'), 'utf8')).toContain(
      'olcDbCacheSize: 5000',
    );
    expect((await run(SLAPD, ['-T', 'test', '-u', '-F', configDirectory])).stderr).toContain('succeeded');
  });

  test('load from an old slapd.d', async () => {
    const { configDirectory, stop } = await serveLocal('mdb', TUNING);
    await stop();
    const file = join(configDirectory, 'cn=config/olcDatabase={1}mdb.ldif');
    writeFileSync(
      file.replace('}mdb', '}hdb'),
      readFileSync(file, 'utf8').replaceAll('}mdb', '}hdb').replaceAll('olcMdb', 'olcHdb'),
    );
    rmSync(file);
    const server = await startServer({ configDirectory, urls: ['ldap://127.0.0.1:0'], log() {} });
    atEnd(() => server.stop());
    expect((await (await wire(server.urls[0])).search('dc=x', 'base')).dns).toEqual(['dc=x']);
  });
});
