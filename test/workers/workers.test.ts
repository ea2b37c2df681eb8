import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { connect } from '../support/client.ts';
import { metadir, writeConfig } from '../support/metadir.ts';
import { addSuffix, NULL_DATABASE, startNode, suffixes } from '../support/node.ts';
import { noSlapd } from '../support/slapd.ts';
import { certificate, run, scratchFolder } from '../support/system.ts';

type Node = Awaited<ReturnType<typeof startNode>>;

const workerPids = ({ output }: Node) =>
  [...output.matchAll(/started with pid (\d+)/g)].map((match) => Number(match[1]));
const isRunning = (pid: number) =>
  existsSync(`/proc/${pid}`) && !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');

/** Connections are dealt in turn, so these are on different workers. */
async function oneOnEach(node: Node) {
  return [await node.admin(), await node.admin()];
}

describe('two workers', () => {
  const scratch = scratchFolder();
  const pidFile = join(scratch, 'pid');
  const ldapi = `ldapi://${encodeURIComponent(join(scratch, 'socket'))}`;
  let node: Node;
  let rootFile: string;
  let cert: string;

  beforeAll(async () => {
    const tls = await certificate();
    const global = `pidfile ${pidFile}\nTLSCertificateFile ${tls.cert}\nTLSCertificateKeyFile ${tls.key}`;
    const { configFile, configDirectory } = writeConfig(`${global}\n${NULL_DATABASE}`);
    [rootFile, cert] = [join(configDirectory, 'cn=config.ldif'), tls.cert];
    const urls = `ldap://127.0.0.1:0 ${ldapi} ldaps://127.0.0.1:0`;
    node = await startNode(['-f', configFile, '-F', configDirectory, '--workers', '2'], urls);
  });

  it('add up their connections and counters', async () => {
    const [client] = [...(await oneOnEach(node)), ...(await oneOnEach(node))];
    const { dns } = await client.search('cn=Connections,cn=Monitor', '(objectClass=monitorConnection)');
    expect(dns.map((dn) => /\d+/.exec(dn)[0])).toEqual(['1000', '1001', '1002', '1003']);
    expect(await (await fetch(`${node.http}/metrics`)).text()).toMatch(/^metadir_\w+\{[^}]*"bind"[^}]*\} 4$/m);
  });

  it.skipIf(noSlapd)('share every kind of listener', async () => {
    const ldaps = /ldaps:\S+/.exec(node.output)[0];
    for (let worker = 0; worker < 2; worker++) {
      expect((await run('ldapwhoami', ['-QY', 'EXTERNAL', '-H', ldapi])).stdout).toContain(
        `uidNumber=${process.getuid()}`,
      );
    }
    expect((await run('ldapwhoami', ['-x', '-H', ldaps], { env: { LDAPTLS_CACERT: cert } })).stdout).toBe(
      'anonymous\n',
    );
  });

  it('acknowledge a change only when both serve it', async () => {
    const clients = await oneOnEach(node);
    const [stopped] = workerPids(node);
    process.kill(stopped, 'SIGSTOP');
    const running = await Promise.race(clients.map((client) => suffixes(client).then(() => client)));
    const settled = vi.fn();
    const change = addSuffix(running, 'first').finally(settled);
    const stored = join(rootFile, '../cn=config/olcDatabase={3}null.ldif');
    await vi.waitFor(() => expect(existsSync(stored)).toBe(true), 20_000);
    expect(await suffixes(running)).toEqual([]);
    expect(settled).not.toHaveBeenCalled();
    process.kill(stopped, 'SIGCONT');
    expect(await change).toBe(0);
    for (const client of clients) expect(await suffixes(client)).toEqual(['first']);
  });

  it('lose none of the changes that they make at once', async () => {
    const clients = await oneOnEach(node);
    const expected = await suffixes(clients[0]);
    for (let round = 0; round < 10; round++) {
      const names = [`a${round}`, `b${round}`];
      expect(await Promise.all(clients.map((client, i) => addSuffix(client, names[i])))).toEqual([0, 0]);
      expected.push(...names);
      for (const client of clients) expect(await suffixes(client)).toEqual(expected.toSorted());
    }
  });

  it('replace one that dies, even while the files are broken, and both follow the repair', async () => {
    const before = await suffixes(await node.admin());
    const good = readFileSync(rootFile, 'utf8');
    writeFileSync(rootFile, `${good}olcIdleTimeout: soon\n`);
    await node.logged(/cn=config.ldif: line \d+/);
    const since = node.output.length;
    process.kill(workerPids(node)[1], 'SIGKILL');
    await node.logged(/worker \d started/, since);
    const clients = await oneOnEach(node);
    for (const client of clients) {
      expect(await suffixes(client)).toEqual(before);
      expect(await addSuffix(client, 'refused')).toBe(53);
    }
    writeFileSync(rootFile, `${good}olcIdleTimeout: 900\n`);
    for (const client of clients) {
      await vi.waitFor(async () => expect(await client.compare('cn=config', 'olcIdleTimeout', '900')).toBe(6), 20_000);
    }
  });

  it('roll back files that cannot be parsed', async () => {
    const clients = await oneOnEach(node);
    const { entries } = await clients[0].search('cn=Configuration,cn=Monitor', '(objectClass=*)', ['*', '+']);
    expect(await addSuffix(clients[0], 'undone')).toBe(0);
    const since = node.output.length;
    writeFileSync(rootFile, 'no LDIF');
    await node.logged(/keeps serving/, since);
    const flags = ['-H', node.url, '-D', 'cn=config', '-w', 'secret'];
    expect((await metadir(['rollback', ...flags, entries[0].olmMetadirRevision[0]])).stdout).toBe('Applied.\n');
    for (const [i, client] of clients.entries()) {
      expect(await suffixes(client)).not.toContain('undone');
      expect(await addSuffix(client, `after${i}`)).toBe(0);
    }
  });

  it('have one pidfile, and stop together', async () => {
    expect(readFileSync(pidFile, 'utf8')).toBe(`${node.process.pid}\n`);
    expect(await node.stop()).toBe(0);
    expect([existsSync(pidFile), workerPids(node).some(isRunning)]).toEqual([false, false]);
  });

  it('leave a history from which broken files are restored without a server', async () => {
    const folder = join(rootFile, '..');
    writeFileSync(rootFile, 'no LDIF');
    const rollback = async (...flags: string[]) => (await metadir(['rollback', '-F', folder, ...flags, '1'])).stdout;
    expect([await rollback('--dry-run'), readFileSync(rootFile, 'utf8')]).toEqual([
      expect.stringMatching('valid'),
      'no LDIF',
    ]);
    expect([await rollback(), await rollback()]).toEqual(['Applied.\n', 'Nothing to change.\n']);
    expect(readFileSync(rootFile, 'utf8')).not.toContain('olcIdleTimeout');
  });
});

it("workers see each other's writes to a local database at once", async () => {
  const database = (type: string) =>
    `database ${type}\nsuffix o=${type}\ndirectory ${scratchFolder()}\naccess to * by * write\n`;
  const node = await startNode(['-f', writeConfig(database('mdb') + database('ldif')).configFile, '--workers', '2']);
  const [writer, reader] = await oneOnEach(node);
  for (const o of ['mdb', 'ldif']) {
    expect(await writer.add(`o=${o}`, { objectClass: 'organization', o })).toBe(0);
    for (let n = 0; n < 50; n++) {
      const write = writer.modify(`o=${o}`, 'replace', 'l', `${n}`);
      await reader.compare(`o=${o}`, 'o', o);
      expect([await write, await reader.compare(`o=${o}`, 'l', `${n}`)]).toEqual([0, 6]);
    }
  }
});

it('no counter falls while a worker is late, or when all are replaced', async () => {
  const node = await startNode(['-f', writeConfig(NULL_DATABASE).configFile, '--workers', '2']);
  async function scrape() {
    const text = await (await fetch(`${node.http}/metrics`)).text();
    const names = ['metadir_workers', 'metadir_connections_total', 'process_start_time_seconds'];
    return names.map((name) => Number(new RegExp(`^${name} (.*)`, 'm').exec(text)[1]));
  }
  await oneOnEach(node);
  const [, connections, start] = await scrape();
  expect(connections).toBe(2);
  process.kill(workerPids(node)[1], 'SIGSTOP');
  expect(await scrape()).toEqual([1, 2, start]);
  for (const pid of workerPids(node)) process.kill(pid, 'SIGKILL');
  await vi.waitFor(() => expect(workerPids(node)).toHaveLength(4), 20_000);
  node.http = [...node.output.matchAll(/status page is at (\S+)/g)].at(-1)[1];
  const { dns } = await (await node.admin()).search('cn=Connections,cn=Monitor', '(objectClass=monitorConnection)');
  expect(await scrape()).toEqual([2, 3, start]);
  expect(dns).toEqual([expect.stringMatching(/^cn=Connection 100[23],/)]);
});

it('workers end when their supervisor is killed', async () => {
  const node = await startNode(['-f', writeConfig(NULL_DATABASE).configFile, '--workers', '2']);
  expect(await addSuffix(await node.admin(), 'kept')).toBe(0);
  expect(await suffixes(await connect(node.url))).toEqual(['kept']);
  await node.stop('SIGKILL');
  await vi.waitFor(() => expect(workerPids(node).filter(isRunning)).toEqual([]), 20_000);
});

it.concurrent.each([
  ['0', '', /"0" is neither auto nor a number/],
  ['2', 'database null\nsuffix o=a\ndatabase null\nsuffix o=a', /slapd.conf: line \d+: suffix/],
  ['2', `logfile ${scratchFolder()}/log\nlogfile-rotate 2 1 1`, /with --workers each would rotate/],
])('--workers %s refuses %j, once', async (workers, body, message) => {
  const { configFile } = writeConfig(body);
  const { code, stderr } = await metadir(['-f', configFile, '-h', 'ldap://127.0.0.1:0', '--workers', workers]);
  expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(message)]]);
});
