import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { seedEtcd } from '../../../src/config/store/etcd/store.ts';
import { cable, noEtcd, startEtcd } from '../../support/etcd.ts';
import { certificate, scratchFolder } from '../../support/system.ts';
import { storeContract } from './contract.ts';
import { insertTarget, ldifOf, NOTE, open, sampleTree, target, targetNames, withTargets } from './trees.ts';

it.each([
  ['etcd://127.0.0.1:1', 'has no prefix'],
  ['etcd://127.0.0.1:1,/p', '"" is no host'],
  ['etcd://me:hunter2@127.0.0.1:1/p', 'would show in the process list'],
  ['etcd://127.0.0.1:1/p?password=hunter2', 'no option "password"'],
  ['etcd://127.0.0.1:1/p?cacert=ca.pem', 'write etcds://'],
  ['etcds://127.0.0.1:1/p?cert=me.pem', 'give both'],
  ['etcd://127.0.0.1:1/p?name=a%20b', 'is one word'],
  ['etcd://127.0.0.1:1/p?user=me', 'needs password-file='],
])('refuses %s', async (url, message) => {
  const error = await open(url).catch((thrown) => thrown);
  expect(error.message).toContain(message);
  expect(error.message).not.toContain('hunter2');
});

describe.skipIf(noEtcd)('in etcd', () => {
  let etcd: Awaited<ReturnType<typeof startEtcd>>;
  let prefixes = 0;
  beforeAll(async () => {
    etcd = await startEtcd(1);
  });

  async function seeded(tree = sampleTree()) {
    const prefix = `test/${++prefixes}`;
    await seedEtcd(etcd.url(prefix), tree);
    return prefix;
  }

  async function follower(url: string) {
    const store = await open(url);
    const node = { store, stored: await store.load() };
    const catchUp = async () => store.report({ revision: (node.stored = await store.load(node.stored)).revision });
    let queue = Promise.resolve();
    store.watch(() => void (queue = queue.then(catchUp).catch(() => {})));
    store.report({ revision: node.stored.revision });
    const serves = (names: string[]) => vi.waitFor(() => expect(targetNames(node.stored.tree)).toEqual(names), 20_000);
    return Object.assign(node, { serves });
  }

  storeContract(async (tree) => {
    const prefix = await seeded(tree);
    return { store: await open(etcd.url(prefix)), reopen: () => open(etcd.url(prefix)) };
  });

  it('is seeded once, and says how where it is not', async () => {
    await expect(seedEtcd(etcd.url(await seeded()), sampleTree())).rejects.toThrow('is not empty');
    await expect((await open(etcd.url('unseeded'))).load()).rejects.toThrow('seed it with');
  });

  it('lets exactly one of several commits win', async () => {
    const prefix = await seeded();
    const stores = await Promise.all([1, 2, 3].map(() => open(etcd.url(prefix))));
    const loads = await Promise.all(stores.map((store) => store.load()));
    const commits = stores.map((store, i) => store.commit(loads[i], insertTarget(loads[i].tree, `n${i}`), NOTE));
    const codes = await Promise.all(
      commits.map((commit) =>
        commit.then(
          () => 0,
          (error) => error.result.code,
        ),
      ),
    );
    expect(codes.toSorted((a, b) => a - b)).toEqual([0, 51, 51]);
    expect(targetNames((await stores[0].load()).tree)).toEqual([`n${codes.indexOf(0)}`, 'a', 'b']);
  });

  it('knows its own commit when the answer was lost', async () => {
    const prefix = await seeded();
    const link = await cable(etcd.members[0].host);
    const store = await open(etcd.url(prefix, [link.host]));
    const stored = await store.load();
    link.onRequest = (bytes) => {
      if (bytes.includes(NOTE.summary)) Object.assign(link, { mode: 'deaf', onRequest: () => {} });
    };
    const commit = store.commit(stored, insertTarget(stored.tree, 'c'), NOTE);
    await (await follower(etcd.url(prefix))).serves(['c', 'a', 'b']);
    link.mend();
    expect((await commit).revision).toBe(2);
    expect(await store.history()).toHaveLength(2);
  });

  it('catches up after it missed a compaction and a trimming of a large log', async () => {
    const olcDbFilter = 'x'.repeat(2 << 20);
    const prefix = await seeded(insertTarget(sampleTree([]), 'big', { olcDbFilter }));
    const link = await cable(etcd.members[0].host);
    const behind = await follower(etcd.url(prefix, [link.host]));
    link.mode = 'cut';
    const store = await open(etcd.url(prefix));
    let stored = await store.load();
    while (stored.revision < 205) {
      const tree = withTargets(stored.tree, ([big]) => [big, target(`r${stored.revision + 1}`)]);
      stored = await store.commit(stored, tree, NOTE);
    }
    const client = etcd.client();
    const { header, kvs } = await client.getAll().prefix(`/${prefix}/part/`).exec();
    expect(kvs.map(({ lease }) => lease)).toEqual(['0', '0', '0', '0', '0']);
    await client.kv.compact({ revision: header.revision, physical: true });
    link.mend();
    await behind.serves(['big', 'r205']);
    expect(ldifOf(behind.stored.tree) === ldifOf(stored.tree)).toBe(true);
  });

  it('follows when the prefix is wiped and seeded anew', async () => {
    const prefix = await seeded();
    const node = await follower(etcd.url(prefix));
    await etcd.client().delete().prefix(`/${prefix}/`);
    await seedEtcd(etcd.url(prefix), sampleTree(['new']));
    await node.serves(['new']);
  });

  it('lists the nodes that run, with what they serve', async () => {
    const prefix = await seeded();
    const [one, two] = await Promise.all(['one', 'two'].map((name) => follower(`${etcd.url(prefix)}&name=${name}`)));
    two.store.report({ revision: 1, fault: 'a file is missing' });
    const nodes = [
      { name: 'one', revision: 1 },
      { name: 'two', revision: 1, fault: 'a file is missing' },
    ];
    await vi.waitFor(async () => expect(await one.store.nodes()).toEqual(nodes), 20_000);
    await two.store.close();
    expect(await one.store.nodes()).toEqual([nodes[0]]);
  });

  it('passes over a member that is down, and starts from its own copy only when all are', async () => {
    const own = await startEtcd(1);
    const hosts = ['127.0.0.1:1', own.members[0].host];
    const url = own.url('p', hosts);
    await seedEtcd(url, sampleTree());
    await (await follower(url)).store.close();
    await own.members[0].stop('SIGKILL');
    const unavailable = { result: { code: 52 } };
    await expect((await open(own.url('p', hosts))).load()).rejects.toMatchObject(unavailable);
    await expect((await open(url, true)).load()).rejects.toMatchObject(unavailable);
    const { store, stored } = await follower(url);
    expect(ldifOf(stored.tree)).toBe(ldifOf(sampleTree()));
    await expect(store.commit(stored, insertTarget(stored.tree, 'c'), NOTE)).rejects.toMatchObject(unavailable);
    await own.members[0].start();
    expect((await store.commit(stored, insertTarget(stored.tree, 'c'), NOTE)).revision).toBe(2);
  });

  it('loads from an etcd that is over its quota, and tells truly which commits it took', async () => {
    const full = await startEtcd(1, { flags: [`--quota-backend-bytes=${1 << 19}`] });
    await seedEtcd(full.url('p'), sampleTree());
    const store = await open(full.url('p'));
    let stored = await store.load();
    const fill = async () => {
      for (;;) {
        const big = target(`r${stored.revision}`, { olcDbFilter: 'x'.repeat(100_000) });
        stored = await store.commit(
          stored,
          withTargets(stored.tree, () => [big]),
          NOTE,
        );
      }
    };
    await expect(fill()).rejects.toThrow(/is full .* compact/);
    expect((await (await open(full.url('p'))).load()).revision).toBe(stored.revision);
  });

  it('uses TLS, a client certificate and a password', async () => {
    const [server, me] = await Promise.all([certificate(), certificate('/O=metadir')]);
    const flags = [`--cert-file=${server.cert}`, `--key-file=${server.key}`, `--trusted-ca-file=${me.cert}`];
    const secure = await startEtcd(1, { scheme: 'https', flags: [...flags, '--bcrypt-cost=4'] });
    const [rootCertificate, certChain, privateKey] = [server.cert, me.cert, me.key].map((path) => readFileSync(path));
    const admin = secure.client(undefined, { credentials: { rootCertificate, certChain, privateKey } });
    await (await admin.user('root').create('root')).addRole('root');
    await (await admin.role('ldap').create()).grant({ permission: 'Readwrite', range: admin.range({ prefix: '/p/' }) });
    await (await admin.user('ldap').create('right')).addRole('ldap');
    await admin.auth.authEnable();
    const url = (password: string, ca = server.cert) => {
      const file = join(scratchFolder(), 'password');
      writeFileSync(file, `${password}\r\n`);
      return `${secure.url('p')}&cacert=${ca}&cert=${me.cert}&key=${me.key}&user=ldap&password-file=${file}`;
    };
    await seedEtcd(url('right'), sampleTree());
    const [one, two] = [await follower(url('right')), await follower(url('right'))];
    await one.store.commit(one.stored, insertTarget(one.stored.tree, 'c'), NOTE);
    await two.serves(['c', 'a', 'b']);
    await expect((await open(url('wrong'))).load()).rejects.toThrow('authentication failed');
    await expect((await open(url('right', me.cert))).load()).rejects.toThrow(/self.signed certificate/);
  });
});
