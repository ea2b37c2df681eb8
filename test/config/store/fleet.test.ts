import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { connect } from '../../support/client.ts';
import { cable, noEtcd, startEtcd } from '../../support/etcd.ts';
import { metadir, writeConfig } from '../../support/metadir.ts';
import { addSuffix, NULL_DATABASE, startNode, suffixes } from '../../support/node.ts';
import { certificate, scratchFolder } from '../../support/system.ts';
import { open } from './trees.ts';

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

function adding(name: string) {
  const file = join(scratchFolder(), 'change.ldif');
  const classes = 'objectClass: olcDatabaseConfig\nobjectClass: olcNullConfig';
  writeFileSync(
    file,
    `dn: olcDatabase=null,cn=config\nchangetype: add\n${classes}\nolcDatabase: null\nolcSuffix: o=${name}\n`,
  );
  return file;
}

// The tests follow one fleet through its life, in order.
describe.skipIf(noEtcd)('three nodes on three members of etcd', () => {
  let etcd: Awaited<ReturnType<typeof startEtcd>>;
  let cables: Awaited<ReturnType<typeof cable>>[];
  let nodes: Awaited<ReturnType<typeof startNode>>[];
  let admins: Awaited<ReturnType<typeof connect>>[];
  let commands: string[][];

  const remote = (command: string, node: number, ...args: string[]) =>
    metadir([command, '-H', nodes[node].url, '-D', 'cn=config', '-w', 'secret', ...args]);
  const served = () => Promise.all(admins.map(suffixes));
  const allServe = (names: string[]) => eventually(async () => expect(await served()).toEqual([names, names, names]));

  async function start(node: number) {
    nodes[node] = await startNode(commands[node]);
    admins[node] = await nodes[node].admin();
  }

  beforeAll(async () => {
    etcd = await startEtcd(3);
    cables = await Promise.all(etcd.members.map(({ host }) => cable(host)));
    const seeding = await metadir(['test', '-f', writeConfig(NULL_DATABASE).configFile, '-F', etcd.url('fleet')]);
    expect(seeding).toMatchObject({ code: 0 });
    commands = [
      ['-F', `${etcd.url('fleet')}&name=plain`],
      ['-F', `${etcd.url('fleet')}&name=workers`, '--workers', '2'],
      [
        '-F',
        `${etcd.url(
          'fleet',
          cables.map(({ host }) => host),
        )}&name=remote`,
      ],
    ];
    [nodes, admins] = [[], []];
    await Promise.all([0, 1, 2].map(start));
  });

  it('all take a change made on one, and roll it back on another', async () => {
    expect(await remote('apply', 0, '--wait', adding('one'))).toMatchObject({ code: 0 });
    expect(await served()).toEqual([['one'], ['one'], ['one']]);
    const [status, dump] = await Promise.all([
      remote('status', 1),
      metadir(['-T', 'cat', '-n0', '-F', etcd.url('fleet')]),
    ]);
    expect(status.stdout).toMatch(/^plain +2 .*\nremote +2 .*\nworkers +2 /m);
    expect(dump.stdout).toContain('olcSuffix: o=one');
    expect(await remote('rollback', 2, '1')).toMatchObject({ code: 0 });
    await allServe([]);
  });

  it('roll back a change that is not confirmed, although its node has died', async () => {
    const rollback = remote('apply', 0, '--confirm-within', '2', adding('risky'));
    await eventually(async () => expect(await suffixes(admins[2])).toEqual(['risky']));
    await nodes[0].stop('SIGKILL');
    await rollback;
    await eventually(async () => expect(await suffixes(admins[2])).toEqual([]));
    await start(0);
    await allServe([]);
  });

  /** Stores a revision that names a certificate which no node has, and waits until all have said so. */
  async function storeUnservable() {
    const [{ cert, key }, late] = [await certificate(), join(scratchFolder(), 'late.pem')];
    const store = await open(etcd.url('fleet'));
    const stored = await store.load();
    const files = Object.entries({ olcTLSCertificateFile: late, olcTLSCertificateKeyFile: key });
    const attributes = new Map([
      ...stored.tree.entry.attributes,
      ...files.map(([name, text]) => [name, [{ text }]] as const),
    ]);
    const tree = { ...stored.tree, entry: { ...stored.tree.entry, attributes } };
    const { revision } = await store.commit(stored, tree, {
      author: 'a node that has the file',
      time: new Date(),
      summary: '',
    });
    const states = async () => (await store.nodes()).map((node) => [node.revision, node.fault?.includes('late.pem')]);
    const allRefuse = () => eventually(async () => expect(await states()).toEqual(Array(3).fill([revision - 1, true])));
    await allRefuse();
    return { revision, states, allRefuse, deliver: () => copyFileSync(cert, late) };
  }

  it('roll back a revision that none of them can serve', async () => {
    const { revision, states } = await storeUnservable();
    expect(await addSuffix(admins[1], 'refused')).toBe(53);
    expect(await remote('rollback', 1, '--wait', String(revision - 1))).toMatchObject({ code: 0 });
    expect(await states()).toEqual(Array(3).fill([revision + 1, undefined]));
  });

  it('keep the previous revision, also across a restart, while they lack a file that the latest needs', async () => {
    const { revision, states, allRefuse, deliver } = await storeUnservable();
    await Promise.all([0, 1].map((node) => nodes[node].stop().then(() => start(node))));
    await allRefuse();
    expect(await (await fetch(`${nodes[0].http}/readyz`)).text()).toContain('late.pem');
    await allServe([]);
    deliver();
    await eventually(async () => expect(await states()).toEqual(Array(3).fill([revision, undefined])));
  });

  it('fail no client and lose no change when the leader dies, a node dies and one is cut off', async () => {
    const acknowledged: string[] = [];
    const [searchCodes, changeCodes] = [new Set<number>(), new Set<number>()];
    const running = [true, true, true];
    const keepSearching = async (node: number) => {
      const client = await connect(nodes[node].url);
      for (; running[node]; await sleep(10)) {
        const { code } = await client.search('o=base');
        if (running[node]) searchCodes.add(code);
      }
    };
    const keepChanging = async (node: number) => {
      for (let n = 0; running[node]; n++, await sleep(100)) {
        const code = await addSuffix(admins[node], `n${node}-${n}`);
        if (code === 0) acknowledged.push(`n${node}-${n}`);
        if (running[node]) changeCodes.add(code);
      }
    };
    const progress = (node: number, since = acknowledged.length) =>
      eventually(() =>
        expect(acknowledged.slice(since).filter((name) => name[1] === `${node}`).length).toBeGreaterThan(1),
      );
    const load = [0, 1, 2].flatMap((node) => [keepSearching(node), keepChanging(node)]);
    await progress(0);

    const leader = await etcd.leader();
    await leader.stop('SIGKILL');
    await Promise.all([0, 1, 2].map((node) => progress(node)));
    running[0] = false;
    await nodes[0].stop('SIGKILL');
    for (const link of cables) link.mode = 'cut';
    await Promise.all([progress(1), nodes[2].logged(/refusing changes/), leader.start()]);
    for (const link of cables) link.mend();
    await Promise.all([progress(2), start(0)]);
    running.fill(false);
    await Promise.all(load);

    await eventually(async () => {
      const [first, ...others] = await served();
      expect(others).toEqual([first, first]);
      expect(first).toEqual(expect.arrayContaining(acknowledged));
    });
    expect([...searchCodes]).toEqual([0]);
    expect([0, 51, 52]).toEqual(expect.arrayContaining([...changeCodes]));
  });

  it('serve, refuse changes and start again while etcd is down', async () => {
    const before = await suffixes(admins[1]);
    await Promise.all(etcd.members.map((member) => member.stop('SIGKILL')));
    await nodes[1].stop();
    await start(1);
    expect(await Promise.all(admins.map((admin) => addSuffix(admin, 'refused')))).toEqual([52, 52, 52]);
    await allServe(before);
    await Promise.all(etcd.members.map((member) => member.start()));
    expect(await addSuffix(admins[0], 'again')).toBe(0);
    await allServe(['again', ...before]);
  });
});
