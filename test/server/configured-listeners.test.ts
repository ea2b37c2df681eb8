import { once } from 'node:events';
import { existsSync, linkSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect as dial, createServer, type ListenOptions } from 'node:net';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { startServer } from '../../src/index.ts';
import { connect } from '../support/client.ts';
import { metadir, serve, writeConfig } from '../support/metadir.ts';
import { NULL_DATABASE, startNode } from '../support/node.ts';
import { noSlapd } from '../support/slapd.ts';
import { atEnd, freePort, scratchFolder } from '../support/system.ts';

const local = (port: number) => `ldap://127.0.0.1:${port}`;
const ldapi = (path: string) => `ldapi://${encodeURIComponent(path)}`;

async function occupy(options: ListenOptions) {
  const server = createServer((socket) => socket.destroy()).listen({ host: '127.0.0.1', ...options });
  atEnd(() => server.close());
  await once(server, 'listening');
  return server;
}

async function isOpen(where: number | string) {
  const socket = typeof where === 'number' ? dial(where, '127.0.0.1') : dial(where);
  const open = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return open;
}

describe.each(['1', '2'])('metadir-listen with %s workers', (workers) => {
  let node: Awaited<ReturnType<typeof startNode>>;
  let admin: Awaited<ReturnType<typeof connect>>;
  let rootFile: string;
  const listen = (...urls: string[]) => admin.modify('cn=config', 'replace', 'olcMetadirListen', ...urls);
  const listed = async () =>
    (await admin.search('cn=Listeners,cn=Monitor', '(labeledURI=*)', ['labeledURI'])).entries.flatMap(
      ({ labeledURI }) => labeledURI,
    );

  beforeAll(async () => {
    const { configFile, configDirectory } = writeConfig(`metadir-listen ${local(0)}\n${NULL_DATABASE}`);
    rootFile = join(configDirectory, 'cn=config.ldif');
    node = await startNode(['-f', configFile, '-F', configDirectory, '--workers', workers]);
    admin = await node.admin();
  });

  test('listens from the start, and keeps a free port through changes', async () => {
    const [, free] = await listed();
    expect((await (await connect(free)).search('o=base')).code).toBe(0);
    const other = local(await freePort());
    expect(await listen(other, local(0))).toBe(0);
    expect(await listed()).toEqual([node.url, other, free]);
  });

  test('a removed listener frees its port and keeps its clients, who keep its URL', async () => {
    const [first, second] = [await freePort(), await freePort()];
    await listen(local(first), local(second));
    const clients = [await connect(local(first)), await connect(local(first))];
    for (const client of clients) await client.search('o=base');
    expect(await listen(local(second))).toBe(0);
    await occupy({ port: first });
    for (const client of clients) expect((await client.search('o=base')).code).toBe(0);
    const { dns } = await admin.search('cn=Monitor', `(monitorConnectionListener=${local(first)})`);
    expect(dns).toHaveLength(2);
    expect(await listed()).toEqual([node.url, local(second)]);
  });

  test('a port that is taken refuses the whole change', async () => {
    const [free, taken] = [await freePort(), await freePort()];
    await occupy({ port: taken });
    const before = await listed();
    expect(await listen(local(free), local(taken))).toBe(80);
    expect([await isOpen(free), await listed()]).toEqual([false, before]);
  });

  test('a URL of -h adds nothing and takes nothing away, and cannot change its kind', async () => {
    expect(await listen(`${node.url.toUpperCase()}/`)).toBe(0);
    expect(await listed()).toEqual([node.url]);
    expect(await listen(`p${node.url}`)).toBe(80);
    expect(await listen()).toBe(0);
    await node.admin();
  });

  test('one URL replaces another on its port, unless a stranger is in the way', async () => {
    const port = await freePort();
    for (const url of [`p${local(port)}`, `${local(port)}/`, `ldap://:${port}`, local(port)]) {
      expect(await listen(url)).toBe(0);
      expect([await isOpen(port), await listed()]).toEqual([true, [node.url, url]]);
    }
    await occupy({ host: '127.0.0.2', port });
    expect(await listen(`ldap://:${port}`)).toBe(80);
    expect((await (await connect(local(port))).search('o=base')).code).toBe(0);
  });

  test('an ldapi path replaces only a dead socket, and is removed with its listener', async () => {
    const folder = scratchFolder();
    const [file, alive, dead] = ['file', 'alive', 'dead'].map((name) => join(folder, name));
    writeFileSync(file, 'kept');
    await occupy({ path: alive });
    const gone = await occupy({ path: `${dead}~` });
    linkSync(`${dead}~`, dead);
    await once(gone.close(), 'close');
    writeFileSync(`${dead}~`, 'kept');
    expect([await listen(ldapi(file)), await listen(ldapi(alive)), await listen(ldapi(dead))]).toEqual([80, 80, 0]);
    expect([await isOpen(alive), await isOpen(dead)]).toEqual([true, true]);
    expect(await listen(`${ldapi(dead)}/????x-mod=0600`)).toBe(0);
    expect(statSync(dead).mode & 0o777).toBe(0o600);
    await listen();
    expect(readdirSync(folder).sort()).toEqual(['alive', 'dead~', 'file']);
  });

  test('a file edit is broken for as long as its port is taken', async () => {
    const port = await freePort();
    const stranger = await occupy({ port });
    const edited = readFileSync(rootFile, 'utf8').replace(/^cn: config$/m, `$&\nolcMetadirListen: ${local(port)}`);
    writeFileSync(rootFile, edited);
    await node.logged(/keeps serving.*olcMetadirListen.*the address is in use/);
    stranger.close();
    await vi.waitFor(async () => expect(await listed()).toContain(local(port)), 10_000);
  });
});

test.skipIf(noSlapd)(
  'a dry run tells and keeps nothing, relax overrides nothing, and ldaps needs a certificate',
  async () => {
    const server = await serve(NULL_DATABASE);
    const add = (url: string, ...flags: string[]) =>
      server.ldapmodify(`dn: cn=config\nchangetype: modify\nadd: olcMetadirListen\nolcMetadirListen: ${url}`, ...flags);
    const port = await freePort();
    expect((await add(local(port), '-e', '!noop')).stderr).toContain('16654');
    await occupy({ port });
    for (const control of ['!noop', 'relax']) {
      expect((await add(local(port), '-e', control)).stderr).toContain(
        'the address is in use; stop what listens there',
      );
    }
    expect((await add('ldaps://127.0.0.1:0')).stderr).toContain('needs a certificate');
  },
);

test('a start fails on a port that is taken, which a check does not try', async () => {
  const [port, path] = [await freePort(), join(scratchFolder(), 'socket')];
  const { configFile } = writeConfig(`metadir-listen ${ldapi(path)}\nmetadir-listen ${local(port)}\n`);
  const server = await startServer({ configFile, urls: [local(0)] });
  expect(server.urls.slice(1)).toEqual([ldapi(path), local(port)]);
  expect((await metadir(['test', '-f', configFile])).code).toBe(0);
  await server.stop();
  await occupy({ port });
  await expect(startServer({ configFile, urls: [local(0)] })).rejects.toThrow(/metadir-listen: cannot listen on/);
  expect(existsSync(path)).toBe(false);
});
