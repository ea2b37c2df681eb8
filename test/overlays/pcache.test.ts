import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { textAttribute } from '../../src/ldap/entry.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { filterContains } from '../../src/overlays/pcache/containment.ts';
import { evaluate } from '../../src/schema/matching/evaluate.ts';
import { schema } from '../rewrite/support.ts';
import { connect } from '../support/client.ts';
import { serve, writeConfig } from '../support/metadir.ts';
import { startNode } from '../support/node.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const PEOPLE = 'ou=people,dc=real';
const OVERLAY = 'olcOverlay={0}pcache,olcDatabase={1}ldap,cn=config';
const BINDS = `pcacheBind (uid=) 0 60 one ${PEOPLE}`;
const user = (n: number) => [`uid=u${n},${PEOPLE}`, `pw-u${n}`] as const;

describe('containment', () => {
  it.each([
    ['(sn=Mil*)', '(sn=MILLER)', true],
    ['(sn=Mil*)', '(sn=mill*r)', true],
    ['(sn=*l*r)', '(sn=mi*ll*er)', true],
    ['(sn=Mill*)', '(sn=Mil*)', false],
    ['(sn=*ab*)', '(sn=a*b)', false],
    ['(uidNumber>=9)', '(uidNumber>=10)', true],
    ['(uidNumber<=9)', '(uidNumber<=10)', false],
    ['(!(sn=a*))', '(!(sn=ab*))', false],
  ])('%s of %s', (outer, inner, contains) => {
    expect(filterContains(parseFilter(outer), parseFilter(inner), schema)).toBe(contains);
  });

  it('never claims a filter that matches more', () => {
    const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 4 });
    const filter = text('a', 'b', '*')
      .filter((it) => it !== '*' && !it.includes('**'))
      .map((it) => parseFilter(`(sn=${it})`));
    const holds = (outer, inner, value: string) => {
      const entry = { dn: '', attributes: [textAttribute('sn', value)] };
      return (
        !(filterContains(outer, inner, schema) && evaluate(inner, entry, schema)) || evaluate(outer, entry, schema)
      );
    };
    fc.assert(fc.property(filter, filter, text('a', 'b'), holds), { numRuns: 5000 });
  });
});

describe.skipIf(noSlapd)('overlay pcache', () => {
  let shared: Awaited<ReturnType<typeof startDirectory>>;

  beforeAll(async () => {
    shared = await startDirectory('dc=real', 'u');
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });

  function later(seconds: number) {
    const [now, uptime] = [performance.now(), process.uptime()];
    vi.spyOn(performance, 'now').mockImplementation(() => now + (seconds + process.uptime() - uptime) * 1000);
  }

  function setClock(seconds: number) {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  }

  async function start(lines = '', url = shared.url, folder = scratchFolder()) {
    const server = await serve(`loglevel pcache\ndatabase ldap\nsuffix dc=real\nuri ${url}\noverlay pcache
      pcache mdb 8 1 5 60\npcacheAttrset 0 uid cn roomNumber title\npcacheTemplate (uid=) 0 600 30 30 300
      pcacheTemplate (mail=) 0 600\npcacheTemplate (objectClass=*) 0 600\ndirectory ${folder}\n${lines}`);
    const anonymous = await server.connect();
    /** A search, with whether the cache answered it. */
    async function search(
      filter: string,
      { client = anonymous, base = PEOPLE, attributes = ['uid'], ...options } = {},
    ) {
      const since = server.log.length;
      const found = await client.search(base, filter, attributes, options);
      await vi.waitFor(() => expect(server.log.slice(since).join()).toContain('ANSWERABLE'), { interval: 1 });
      return { ...found, cached: server.log.slice(since).join().includes('QUERY ANSWERABLE') };
    }
    const cached = async (...args: Parameters<typeof search>) => (await search(...args)).cached;
    const set = (attribute: string, value: string, dn = OVERLAY) =>
      server.ldapmodify(`dn: ${dn}\nchangetype: modify\nreplace: ${attribute}\n${attribute}: ${value}`);
    return { ...server, search, cached, set };
  }

  it('answers the searches that a cached one contains, with only what they ask for', async () => {
    const { search, cached } = await start();
    expect(await search('(mail=u*)')).toMatchObject({ cached: false, entries: { length: 5 } });
    expect(await search('(mail=U2@example.com)', { attributes: ['cn'] })).toEqual({
      code: 0,
      cached: true,
      dns: [user(2)[0]],
      entries: [{ dn: user(2)[0], cn: ['User u2'] }],
    });
    expect(await search('(mail=u*)', { base: user(1)[0] })).toMatchObject({ cached: true, dns: [user(1)[0]] });
    expect(await search('(mail=u*)', { base: `ou=none,${PEOPLE}` })).toMatchObject({ cached: false, code: 32 });
    expect(await search('(mail=u*)', { sizeLimit: 2 })).toMatchObject({
      cached: true,
      code: 4,
      entries: { length: 2 },
    });
    expect(await cached('(mail=u*)', { attributes: ['sn'] })).toBe(false);
    expect(await cached('(mail=u*)', { base: 'dc=real' })).toBe(false);
  });

  it('keeps neither too many entries, nor an empty or a cut answer unless told to', async () => {
    const { cached, search } = await start();
    const twice = async (...args: Parameters<typeof cached>) => (await cached(...args), cached(...args));
    expect(await twice('(objectClass=*)')).toBe(false);
    expect([await twice('(mail=none)'), await twice('(uid=none)')]).toEqual([false, true]);
    expect([await twice('(mail=u*)', { sizeLimit: 2 }), await twice('(uid=u*)', { sizeLimit: 2 })]).toEqual([
      false,
      true,
    ]);
    expect(await search('(uid=u*)')).toMatchObject({ cached: false, entries: { length: 5 } });
    await search('(mail=u*)');
    expect([await cached('(mail=u*)'), await cached('(uid=u*)')]).toEqual([true, false]);
  });

  it('gives whole pages', async () => {
    const server = await start();
    for (const _ of ['from the target', 'from the cache']) {
      const { stdout } = await run('ldapsearch', [
        '-x',
        '-H',
        server.url,
        '-b',
        PEOPLE,
        '-E',
        'pr=2/noprompt',
        '(uid=u*)',
        'uid',
      ]);
      expect(stdout.match(/^uid: /gm)).toHaveLength(5);
    }
    expect(await server.cached('(uid=u1)')).toBe(true);
  });

  it('never shows one identity what the target gave to another', async () => {
    const server = await start();
    const attributes = ['roomNumber'];
    const [owner, other] = [await server.connect(...user(1)), await server.connect(...user(2))];
    expect((await server.search('(uid=u1)', { client: owner, attributes })).entries[0].roomNumber).toEqual(['room-u1']);
    expect((await server.search('(uid=u1)', { client: other, attributes })).entries).toEqual([{ dn: user(1)[0] }]);
    expect((await server.search('(uid=u1)', { attributes })).entries).toEqual([{ dn: user(1)[0] }]);
    expect(await server.cached('(uid=u1)', { client: await server.connect(...user(1)), attributes })).toBe(true);
  });

  it('drops what a write outdates, for everybody, and keeps the rest', async () => {
    const { search, cached, connect: bind } = await start();
    const elsewhere = { base: 'ou=groups,dc=real' };
    await search('(uid=u3)');
    await search('(objectClass=*)', elsewhere);
    expect(await (await bind(...user(1))).modify(user(3)[0], 'replace', 'title', 'new')).toBe(0);
    expect((await search('(uid=u3)', { attributes: ['title'] })).entries[0].title).toEqual(['new']);
    expect(await cached('(objectClass=*)', elsewhere)).toBe(true);
  });

  it('drops it in the other workers too', async () => {
    const { configFile, configDirectory } = writeConfig(`database ldap\nsuffix dc=real\nuri ${shared.url}
      overlay pcache\npcache mdb 8 1 5 60\npcacheAttrset 0 title\npcacheTemplate (uid=) 0 600`);
    const { url } = await startNode(['-f', configFile, '-F', configDirectory, '--workers', '2']);
    // Connections are dealt in turn.
    const clients = [await connect(url, ...user(1)), await connect(url, ...user(1))];
    const titles = () =>
      Promise.all(clients.map(async (client) => (await client.search(PEOPLE, '(uid=u4)', ['title'])).entries[0].title));
    await titles();
    await (await connect(shared.url, ...user(1))).modify(user(4)[0], 'replace', 'title', 'unseen');
    expect(await titles()).toEqual([undefined, undefined]);
    await clients[0].modify(user(4)[0], 'replace', 'title', 'seen');
    expect(await titles()).toEqual([['seen'], ['seen']]);
  });

  it('refreshes, serves through an outage until the TTL, and for ever when offline', async () => {
    const target = await startDirectory('dc=real', 'u');
    const { search, cached, set } = await start('', target.url);
    await search('(uid=u1)');
    later(301);
    expect([await cached('(uid=u1)'), await cached('(uid=u1)')]).toEqual([false, true]);
    await target.stop();
    later(301);
    expect(await search('(uid=u1)')).toMatchObject({ code: 0, dns: [user(1)[0]] });
    later(301);
    expect((await search('(uid=u1)')).code).toBe(52);
    expect((await set('olcPcacheOffline', 'TRUE')).code).toBe(0);
    expect(await search('(uid=u1)')).toMatchObject({ code: 0, cached: true });
  });

  it('starts empty when the database is pointed elsewhere', async () => {
    const { search, set } = await start();
    await search('(uid=*1)');
    await set('olcDbURI', (await startDirectory('dc=real', 'v')).url, 'olcDatabase={1}ldap,cn=config');
    expect((await search('(uid=*1)')).dns).toEqual([`uid=v1,${PEOPLE}`]);
  });

  it('answers binds through an outage, and the target sees the client as itself afterwards', async () => {
    const target = await startDirectory('dc=real', 'u');
    const server = await start(BINDS, target.url);
    await server.connect(...user(1));
    await target.stop();
    const client = await server.connect();
    expect([
      await client.bind(user(1)[0], 'wrong'),
      await client.bind(...user(2)),
      await client.bind(...user(1)),
    ]).toEqual([49, 52, 0]);
    expect((await client.search(PEOPLE, '(roomNumber=*)')).code).toBe(52);
    await target.start();
    expect((await client.search(PEOPLE, '(roomNumber=*)')).dns).toEqual([user(1)[0]]);
  });

  it('forgets a password that is changed, through it or behind its back', async () => {
    const target = await startDirectory('dc=real', 'u');
    const server = await start(BINDS, target.url);
    const client = await server.connect(...user(1));
    await client.modify(user(1)[0], 'replace', 'userPassword', 'second');
    expect([await client.bind(...user(1)), await client.bind(user(1)[0], 'second')]).toEqual([49, 0]);
    await (await connect(target.url, user(1)[0], 'second')).modify(user(1)[0], 'replace', 'userPassword', 'third');
    const stale = await server.connect(user(1)[0], 'second');
    expect((await stale.search(PEOPLE, '(sn=User)')).dns).toEqual([]);
    expect([await client.bind(user(1)[0], 'second'), await client.bind(user(1)[0], 'third')]).toEqual([49, 0]);
  });

  it('takes no notice of the time of day while it runs, and ages by it while it is saved', async () => {
    const folder = scratchFolder();
    const restart = () => start('pcachePersist TRUE', shared.url, folder);
    let server = await restart();
    await server.search('(uid=u1)');
    for (const step of [-86_400, 2 * 86_400]) {
      setClock(step);
      expect(await server.cached('(uid=u1)')).toBe(true);
    }
    for (const [stopped, cached] of [
      [200, true],
      [200, false],
      [-200, false],
    ] as const) {
      await server.stop();
      setClock(stopped);
      server = await restart();
      expect(await server.cached('(uid=u1)')).toBe(cached);
    }
  });

  it('outlasts a clean restart, and starts empty from a damaged file', async () => {
    const folder = scratchFolder();
    const file = join(folder, 'metadir-pcache-0');
    const restart = () => start(`pcachePersist TRUE\n${BINDS}`, shared.url, folder);
    const first = await restart();
    await first.search('(uid=u*)');
    await first.connect(...user(1));
    await first.stop();
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(readFileSync(file, 'latin1')).not.toContain('pw-u1');
    const second = await restart();
    expect(existsSync(file)).toBe(false);
    expect(await second.search('(uid=u1)')).toMatchObject({ cached: true, entries: [{ uid: ['u1'] }] });
    await second.stop();
    writeFileSync(file, readFileSync(file).subarray(0, 100));
    const third = await restart();
    expect(await third.cached('(uid=u1)')).toBe(false);
    expect(third.log.join('\n')).toContain('was not loaded: it is damaged');
  });

  it.each([
    ['pcacheTemplate (sn=) 3 60', 'there is no attribute set 3'],
    ['pcacheTemplate (sn=x) 0 60', 'a template has no values; write (sn=)'],
    ['pcacheAttrset 1 cn', 'raise that to 2'],
    ['pcacheBind (sn=) 0 60 sub dc=real', 'add pcacheTemplate (sn=) 0 TTL'],
  ])('refuses %s', (line, reason) => expect(start(line)).rejects.toThrow(reason));
});
