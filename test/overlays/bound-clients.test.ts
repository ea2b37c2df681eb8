import { once } from 'node:events';
import { beforeAll, describe, expect, test } from 'vitest';
import { bindRequest, searchRequest } from '../../src/ldap/request.ts';
import { Client } from '../server/support.ts';
import { serve } from '../support/metadir.ts';
import { scripted } from '../support/scripted.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { scratchFolder } from '../support/system.ts';

const DATABASE = 'olcDatabase={1}ldap,cn=config';
const PEOPLE = 'ou=people,dc=real';
const USER = `uid=u1,${PEOPLE}`;
const proxy = (url: string) => `loglevel pcache\ndatabase ldap\nsuffix dc=real\nuri ${url}`;
const cache = () => `overlay pcache\npcache mdb 8 1 5 60\npcacheAttrset 0 uid\npcacheTemplate (uid=) 0 600
  pcacheBind (uid=) 0 60 sub dc=real\ndirectory ${scratchFolder()}`;
const remove = (...rdns: string[]) => `dn: ${[...rdns, DATABASE].join(',')}\nchangetype: delete\n\n`;
const removeCache = (position: number) =>
  remove('olcDatabase={0}mdb', `olcOverlay={${position}}pcache`) + remove(`olcOverlay={${position}}pcache`);
const add = (name: string, objectClass: string, more = '') =>
  `dn: olcOverlay=${name},${DATABASE}\nchangetype: add\nobjectClass: ${objectClass}\n${more}\n\n`;
const ALIAS =
  'overlay rwm\nrwm-rewriteEngine on\nrwm-rewriteContext bindDN\nrwm-rewriteRule ^cn=alias,(.*) uid=u1,$1 :';

describe.skipIf(noSlapd)('a change of overlays costs no client its identity', () => {
  let target;
  beforeAll(async () => {
    target = await startDirectory('dc=real', 'u');
  });

  test.each([
    ['the cache is removed', '', USER, removeCache(0)],
    [
      'the cache is disabled',
      '',
      USER,
      `dn: olcOverlay={0}pcache,${DATABASE}\nchangetype: modify\nadd: olcDisabled\nolcDisabled: TRUE`,
    ],
    [
      'the cache is replaced',
      '',
      USER,
      removeCache(0) +
        add(
          'pcache',
          'olcPcacheConfig',
          'olcPcache: mdb 8 1 5 60\nolcPcacheAttrset: 0 cn\nolcPcacheTemplate: (cn=) 0 60',
        ),
    ],
    ['rwm is put below the cache', '', USER, add('{0}rwm', 'olcRwmConfig')],
    ['the cache above rwm is removed', ALIAS, `cn=alias,${PEOPLE}`, removeCache(1)],
    ['the rwm that named the client is removed', ALIAS, `cn=alias,${PEOPLE}`, remove('olcOverlay={0}rwm')],
  ])('%s', async (_, below, name, change) => {
    const server = await serve(`${proxy(target.url)}\n${below}\n${cache()}`);
    const clients = [await server.connect(name, 'pw-u1'), await server.connect(name, 'pw-u1')];
    expect(await server.ldapmodify(change)).toMatchObject({ code: 0 });
    expect(server.log.filter((line) => line.includes('CACHED BIND'))).toHaveLength(1);
    // Only its owner sees a room number.
    for (const client of clients) expect((await client.search(PEOPLE, '(roomNumber=*)')).dns).toEqual([USER]);
    expect(await clients[1].bind(USER, 'wrong')).toBe(49);
  });

  test('rules below the cache get their variables from a bind that it answered', async () => {
    const rules = `overlay rwm\nrwm-rewriteEngine on\nrwm-rewriteContext bindDN\nrwm-rewriteRule .+ \${&&me($0)}$0 :
      rwm-rewriteContext searchDN\nrwm-rewriteRule ^cn=me,dc=real$ \${**me} :`;
    const server = await serve(`${proxy(target.url)}\n${rules}\n${cache()}`);
    await server.connect(USER, 'pw-u1');
    const client = await server.connect(USER, 'pw-u1');
    expect((await client.search('cn=me,dc=real', '(roomNumber=*)')).dns).toEqual([USER]);
  });
});

describe('a bind that the cache answered', () => {
  async function boundFromCache() {
    const target = await scripted();
    const server = await serve(`${proxy(target.url)}\n${cache()}`);
    await server.connect(USER, 'pw');
    const client = await Client.to(server.url);
    expect(await client.code(bindRequest(USER, Buffer.from('pw')))).toBe(0);
    expect(target.seen).toHaveLength(1);
    return { target, server, client };
  }

  test('is made up for by the next operation when the one that began to is abandoned', async () => {
    const { target, client } = await boundFromCache();
    target.script.bind = () => delete target.script.bind;
    const [first, second] = client.send(
      searchRequest('ou=first,dc=real', 'sub'),
      searchRequest('ou=second,dc=real', 'sub'),
    );
    await target.received('bind', 2);
    client.send({ kind: 'abandon', messageId: first });
    expect((await client.result(second)).code).toBe(0);
    const [bind, search] = target.seen.slice(2);
    expect([bind.kind, bind.dn, search.dn, target.seen.length]).toEqual(['bind', USER, 'ou=second,dc=real', 4]);
    expect(search.socket).toBe(bind.socket);
  });

  test('ends the connection when the database is removed', async () => {
    const { server, client } = await boundFromCache();
    const closed = once(client.socket, 'close');
    expect(await server.ldapmodify(removeCache(0) + remove())).toMatchObject({ code: 0 });
    await closed;
  });
});
