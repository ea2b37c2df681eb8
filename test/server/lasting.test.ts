import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Operation } from '../../src/api/operation.ts';
import { decodePage, pageControl } from '../../src/ldap/control-values.ts';
import { ControlOid } from '../../src/ldap/oids.ts';
import { bindRequest } from '../../src/ldap/request.ts';
import { SUCCESS } from '../../src/ldap/result.ts';
import { sendEntry } from '../../src/ldap/sink.ts';
import { serve } from '../support/metadir.ts';
import { scripted, send } from '../support/scripted.ts';
import { scratchFolder } from '../support/system.ts';
import { bindAs, Client, eventually, everything, serveScript, source } from './support.ts';

const META = 'olcDatabase={1}meta,cn=config';
const TARGET = `olcMetaSub={0}uri,${META}`;
const OTHER_TARGET = `olcMetaSub={1}uri,${META}`;
const FRONTEND = 'olcDatabase={-1}frontend,cn=config';
const BASE = 'ou=a,o=meta';
const USER = 'cn=user,o=people';
const NOTIFICATION = { oid: ControlOid.notification, critical: true, value: undefined };

function replace(dn: string, attribute: string, ...values: string[]) {
  return `dn: ${dn}\nchangetype: modify\nreplace: ${attribute}\n${values.map((it) => `${attribute}: ${it}\n`).join('')}`;
}

function add(dn: string, ...lines: string[]) {
  return `dn: ${dn}\nchangetype: add\n${lines.join('\n')}\n`;
}

const remove = (dn: string) => `dn: ${dn}\nchangetype: delete\n`;
const addRwm = (parent: string) =>
  add(`olcOverlay=rwm,${parent}`, 'objectClass: olcRwmConfig', 'olcOverlay: rwm', 'olcRwmMap: attribute mail');
const account = (name: string, password: string) =>
  `bindmethod=simple binddn=cn=${name} credentials=${password} mode=none`;

async function change(server: Awaited<ReturnType<typeof serve>>, ldif: string) {
  expect(await server.ldapmodify(ldif), ldif).toMatchObject({ code: 0 });
}

function pager(client: Client, base: string, size = 2, more = {}, controls = []) {
  let cookie: Buffer = Buffer.alloc(0);
  return async () => {
    const result = await client.ask(
      everything(base, { ...more, controls: [...controls, pageControl({ size, cookie })] }),
    );
    if (result.controls) cookie = decodePage(result.controls[0]).cookie;
    return { ...result, more: result.code === 0 && cookie.length > 0 };
  };
}

/** A proxy whose first target has 100 entries. `people` accepts every bind, and holds the groups. */
async function proxy({ global = '', database = '', end = '' } = {}) {
  const subscribers = [];
  const groups = { member: true };
  const target = await scripted({
    search(request, response) {
      if (request.controls.some(({ type }) => type === NOTIFICATION.oid)) return void subscribers.push(response);
      for (let n = 0; n < 100; n++) send(response, `cn=${n},${BASE}`, { cn: [`${n}`] });
      response.end();
    },
  });
  const people = await scripted({
    search(request, response) {
      if (groups.member) send(response, request.dn.toString(), {});
      response.end();
    },
  });
  const server = await serve(`${global}
    database meta
    suffix o=meta
    metadir-pass-control ${NOTIFICATION.oid}
    ${database}
    uri ${target.url}/${BASE}
    idassert-bind ${account('proxy', 'old')}
    uri ${target.url}/ou=b,o=meta
    ${end}
    database ldap
    suffix o=people
    uri ${people.url}`);
  const client = await Client.to(server.url);
  expect(await client.code(bindAs(USER))).toBe(0);
  async function subscribe(base = BASE) {
    const [id] = client.send(everything(base, { controls: [NOTIFICATION] }));
    await eventually(() => expect(subscribers).toHaveLength(1));
    return {
      received: () => client.entries.get(id) ?? [],
      result: () => client.result(id),
      announce: (name: string) => send(subscribers[0], `cn=${name},${BASE}`, { cn: [name] }),
      finish: () => subscribers[0].end(),
    };
  }
  return { server, client, target, people, groups, subscribe };
}

const ENDED = (reason: string) => ({ code: 52, dns: [], message: expect.stringContaining(reason) });

test.each([
  ['access rules', replace(META, 'olcAccess', 'to attrs=mail by * none', 'to * by * read')],
  ['access rules', replace(FRONTEND, 'olcAccess', 'to * by * auth')],
  ['deleted, hidden or disabled', replace(META, 'olcHidden', 'TRUE')],
  ['deleted, hidden or disabled', replace(META, 'olcDisabled', 'TRUE')],
  ['left its database', add('olcDatabase={1}null,cn=config', 'objectClass: olcDatabaseConfig', `olcSuffix: ${BASE}`)],
  ['a restriction', replace(META, 'olcRestrict', 'search')],
  ['a restriction', replace('cn=config', 'olcSecurity', 'ssf=1')],
  ['an overlay', addRwm(META)],
  ['an overlay', addRwm(FRONTEND)],
  ['become a rootdn', replace('olcDatabase={2}ldap,cn=config', 'olcRootDN', USER)],
  ['removed or moved', remove(TARGET)],
  ['removed or moved', replace(TARGET, 'olcDbURI', 'ldap://127.0.0.1:1/ou=c,o=meta')],
  ['maps or subtrees', replace(TARGET, 'olcDbMap', 'attribute mail')],
  ['maps or subtrees', replace(TARGET, 'olcDbRewrite', `suffixmassage "${BASE}" "o=real"`)],
  ['maps or subtrees', replace(TARGET, 'olcDbSubtreeExclude', `cn=9,${BASE}`)],
  ['the identity', replace(TARGET, 'olcDbIDAssertBind', account('another', 'old'))],
  ['the identity', replace(TARGET, 'olcDbIDAssertAuthzFrom', 'dn.exact:cn=another')],
])('a paged and a persistent search end with "%s" (%#)', async (reason, ldif) => {
  const { server, client, subscribe } = await proxy();
  const next = pager(client, BASE);
  expect(await next()).toMatchObject({ code: 0, more: true });
  const subscription = await subscribe();
  await change(server, ldif);
  expect(await subscription.result()).toMatchObject(ENDED(reason));
  expect(await next()).toMatchObject(ENDED(reason));
});

test('changes that do not concern a search leave it running, and it still hears of later ones', async () => {
  const rules = ['to attrs=mail by * none', 'to * by * read'];
  const { server, client, target, subscribe } = await proxy({
    database: rules.map((rule) => `access ${rule}`).join('\n'),
    end: 'overlay pcache\npcache mdb 100 1 10 60\npcacheAttrset 0 cn\npcacheTemplate (sn=) 0 60',
  });
  const next = pager(client, BASE);
  await next();
  const subscription = await subscribe();
  const harmless = [
    replace(META, 'olcSizeLimit', '77'),
    replace(TARGET, 'olcDbNetworkTimeout', '7'),
    replace('cn=config', 'olcLogLevel', 'stats'),
    replace('olcDatabase={2}ldap,cn=config', 'olcAccess', 'to * by * auth'),
    add('olcDatabase={3}null,cn=config', 'objectClass: olcDatabaseConfig', 'olcSuffix: o=null'),
    replace(OTHER_TARGET, 'olcDbMap', 'attribute mail'),
    remove(OTHER_TARGET),
    add(OTHER_TARGET, 'objectClass: olcMetaTargetConfig', `olcDbURI: ${target.url}/ou=c,o=meta`),
    replace(TARGET, 'olcDbIDAssertBind', account('proxy', 'new')),
    replace(TARGET, 'olcDbIDAssertAuthzFrom', 'dn.exact:cn=another', `dn.exact:${USER}`),
    `${remove(`olcDatabase={0}mdb,olcOverlay={0}pcache,${META}`)}\n${remove(`olcOverlay={0}pcache,${META}`)}`,
    replace(META, 'olcRestrict', 'modify'),
    replace(META, 'olcAccess', 'to attrs=sn by dn.exact=cn=another none by * break', ...rules),
    replace(META, 'olcAccess', rules[0], 'to * by anonymous auth by users write', 'to attrs=cn by * none'),
  ];
  for (const [count, ldif] of harmless.entries()) {
    await change(server, ldif);
    expect(await next(), ldif).toMatchObject({ code: 0, more: true });
    subscription.announce(`change${count}`);
    await eventually(() => expect(subscription.received(), ldif).toHaveLength(count + 1));
  }
  await change(server, replace(META, 'olcAccess', 'to * by * auth'));
  expect(await next()).toMatchObject(ENDED('access rules'));
  expect(await subscription.result()).toMatchObject({ code: 52 });
}, 30_000);

test('strict access ends a search whose filter it would judge', async () => {
  const { server, client } = await proxy({ database: 'access to attrs=mail by * none\naccess to * by * read' });
  const next = pager(client, BASE);
  await next();
  await change(server, replace(META, 'olcMetadirStrictAccess', 'TRUE'));
  expect(await next()).toMatchObject(ENDED('access rules'));
});

test('a paged search that the cache answers ends when the target is mapped anew', async () => {
  const { server, client, target } = await proxy({
    end: 'overlay pcache\npcache mdb 1000 1 200 60\npcacheAttrset 0 cn\npcacheTemplate (cn=) 0 60',
  });
  const query = { filter: { kind: 'present', attribute: 'cn' }, attributes: ['cn'] };
  await change(server, replace(`olcOverlay={0}pcache,${META}`, 'olcPcacheTemplate', '(cn=*) 0 60'));
  await client.ask(everything(BASE, query));
  const next = pager(client, BASE, 2, query);
  await next();
  expect(target.seen.filter(({ kind }) => kind === 'search')).toHaveLength(1);
  await change(server, replace(TARGET, 'olcDbMap', 'attribute cn'));
  expect(await next()).toMatchObject(ENDED('cached answer'));
});

test("a cache forgets what its database found under the frontend's old rules", async () => {
  const server = await serve(`database mdb
    suffix o=local
    directory ${scratchFolder()}
    rootdn cn=root,o=local
    rootpw right
    overlay pcache
    pcache mdb 100 1 10 60
    pcacheAttrset 0 o
    pcacheTemplate (o=) 0 60
    directory ${scratchFolder()}`);
  const root = await server.connect('cn=root,o=local', 'right');
  expect(await root.add('o=local', { objectClass: 'organization', o: 'local' })).toBe(0);
  const client = await server.connect();
  expect((await client.search('o=local', '(o=local)', ['o'])).dns).toEqual(['o=local']);
  await change(server, replace(FRONTEND, 'olcAccess', 'to attrs=o by * =r', 'to * by * read'));
  expect((await client.search('o=local', '(o=local)', ['o'])).dns).toEqual([]);
});

test('a search ends when the SASL name of its client would be mapped anew', async () => {
  const url = `ldapi://${encodeURIComponent(join(scratchFolder(), 'socket'))}`;
  const server = await serveScript(source(9), { urls: [url] });
  const client = await Client.to(url);
  expect(await client.code(bindRequest('', Buffer.alloc(0), 'EXTERNAL'))).toBe(0);
  const next = pager(client, server.suffix);
  await next();
  await change(server, replace('cn=config', 'olcAuthzRegexp', '^uid=nobody cn=nobody'));
  expect(await next()).toMatchObject(ENDED('SASL names'));
});

test.each([
  ['a relay', 'database relay\nsuffix o=front\nrelay ~', 'o=front'],
  ['glue', 'subordinate\ndatabase null\nsuffix ""', ''],
])('the rules of a database that is reached through %s count', async (_, database, base) => {
  const server = await serveScript(source(9), { database });
  const next = pager(await server.client(), base);
  expect(await next()).toMatchObject({ more: true });
  await change(server, replace('olcDatabase={1}passwd,cn=config', 'olcAccess', 'to * by * none'));
  expect(await next()).toMatchObject(ENDED('access rules'));
});

test('a search that acts for another ends when its client is no longer the rootdn', async () => {
  const server = await serveScript(source(9), { database: 'rootdn cn=root,~\nrootpw right' });
  const client = await server.client();
  await client.ask(bindAs(`cn=root,${server.suffix}`));
  const value = Buffer.from(`dn:cn=user,${server.suffix}`);
  const next = pager(client, server.suffix, 2, {}, [{ oid: ControlOid.proxiedAuthorization, critical: true, value }]);
  expect(await next()).toMatchObject({ more: true });
  const rootIs = (name: string) =>
    replace('olcDatabase={1}passwd,cn=config', 'olcRootDN', `cn=${name},${server.suffix}`);
  await change(server, `${rootIs('other')}\n${rootIs('root')}`);
  expect(await next()).toMatchObject(ENDED('proxied authorization'));
});

test('only a search that lasts has onSuperseded, and a listener that comes late is called at once', async () => {
  const operations: Operation[] = [];
  const { search } = source(9);
  const server = await serveScript({ search: (...args) => (operations.push(args[1]), search(...args)) });
  const client = await server.client();
  await client.ask(everything(server.suffix));
  expect(operations[0].onSuperseded).toBeUndefined();
  const next = pager(client, server.suffix);
  await next();
  await change(server, replace('cn=config', 'olcIdleTimeout', '99'));
  operations[1].onSuperseded(() => ({ code: 51 }));
  expect(operations[1].stopped).toBeDefined();
  expect(await next()).toMatchObject({ code: 51, dns: [] });
});

const BY_GROUP = 'access to * by group=cn=readers,o=people read';

test('a paged search ends when its client has left the group', async () => {
  const { client, groups } = await proxy({ database: BY_GROUP });
  const next = pager(client, BASE);
  await next();
  expect(await next()).toMatchObject({ code: 0, dns: [`cn=2,${BASE}`, `cn=3,${BASE}`] });
  groups.member = false;
  expect(await next()).toMatchObject(ENDED('a group or set'));
});

test('a persistent search judges each change by the groups as they are then', async () => {
  const { groups, people, subscribe } = await proxy({ database: BY_GROUP });
  const subscription = await subscribe();
  subscription.announce('open');
  await eventually(() => expect(subscription.received()).toHaveLength(1));
  groups.member = false;
  subscription.announce('secret');
  await people.received('search', 2);
  groups.member = true;
  subscription.announce('again');
  subscription.finish();
  expect(await subscription.result()).toMatchObject({ code: 0, dns: [`cn=open,${BASE}`, `cn=again,${BASE}`] });
});

test.each([200, 150])(
  'with a group for each entry, look-ups follow the number of entries (limit %i)',
  async (limit) => {
    let lookups = 0;
    const { search } = source(200, { heedless: true });
    const server = await serveScript(
      {
        async search(request, operation, sink) {
          if (!operation.isInternal) return search(request, operation, sink);
          lookups++;
          sendEntry(sink, { dn: request.dn.text, attributes: [] });
          return SUCCESS;
        },
      },
      { database: `sizelimit ${limit}\naccess to dn.regex=^cn=([0-9]+)$ by group.expand=cn=$1,~ read` },
    );
    const client = await server.client();
    await client.ask(bindAs(`cn=user,${server.suffix}`));
    const next = pager(client, server.suffix, 5);
    const pages = [await next()];
    while (pages.at(-1).more) pages.push(await next());
    expect(pages.flatMap(({ dns }) => dns)).toHaveLength(limit);
    expect(pages.at(-1).code).toBe(limit < 200 ? 4 : 0);
    expect(lookups).toBeLessThan(200 * 5);
  },
);
