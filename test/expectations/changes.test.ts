import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import {
  DATABASE,
  META,
  person,
  plainClient,
  replace,
  ROOT,
  target,
  targetEntry,
} from '../databases/proxy/fixtures.ts';
import { noEtcd, startEtcd } from '../support/etcd.ts';
import { metadir, serve, writeConfig } from '../support/metadir.ts';
import { startNode } from '../support/node.ts';
import { scripted, silence } from '../support/scripted.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { DEAD_URL, run } from '../support/system.ts';
import { asAdmin, changeFile, expecting, HARMLESS, HAS_MAIL, HIDE_MAIL } from './support.ts';

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 50 });
const mailAt = async (url: string) => (await (await plainClient(url)).search(ROOT, '(uid=a1)')).values('mail');
const moveTo = (url: string) => replace(targetEntry(0), 'olcDbURI', `${url}/ou=a,${ROOT}`);
const MAIL = ['a1@example.com'];

describe.skipIf(noSlapd)('changes under an expectation', () => {
  let a: Awaited<ReturnType<typeof startDirectory>>;
  const config = (more = '', at: { url: string } = a) =>
    `metadir-expect ${HAS_MAIL}\n${META}\nquarantine 600,1\n${target('a', at)}\n${more}\ndatabase monitor\n`;

  beforeAll(async () => {
    a = await startDirectory('dc=a', 'a');
  });

  test('a transaction is judged as a whole, and what it removes is not run', async () => {
    const { url, ldapmodify } = await serve(config());
    const txn = ['-E', 'txn=commit'];
    const showMail = replace(targetEntry(0), 'olcDbMap');
    expect((await ldapmodify(`${HARMLESS}\n${HIDE_MAIL}`, ...txn)).code).toBe(19);
    expect((await ldapmodify(`${HIDE_MAIL}\n${showMail}\n${HARMLESS}`, ...txn)).code).toBe(0);
    expect(await mailAt(url)).toEqual(MAIL);
    expect((await ldapmodify(`${HIDE_MAIL}\n${expecting()}`, ...txn)).code).toBe(0);
    expect(await mailAt(url)).toEqual([]);
  });

  test('apply and rollback are refused until forced, which the history records', async () => {
    const { url } = await serve(config());
    const command = (name: string, ...args: string[]) => metadir([name, ...asAdmin(url), ...args]);
    const harmful = writeConfig(config('map attribute mail')).configFile;
    for (const args of [[harmful], ['--dry-run', changeFile(HIDE_MAIL)]]) {
      const { code, stderr } = await command('apply', ...args);
      expect([code > 0, stderr]).toEqual([true, expect.stringContaining('came without mail')]);
    }
    expect((await command('apply', '--force', harmful)).code).toBe(0);
    expect(await command('apply', changeFile(HARMLESS))).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('fails already'),
    });
    expect((await command('rollback', '1')).code).toBe(0);
    expect((await command('rollback', '2')).stderr).toContain('would no longer hold');
    expect((await command('rollback', '--force', '2')).code).toBe(0);
    const lines = (await command('history')).stdout.split('\n');
    expect(lines.filter((line) => line.includes('forced'))).toHaveLength(2);
  });

  test('only who manages cn=config may force', async () => {
    const { url, ldapmodify } = await serve(config());
    await ldapmodify(replace('olcDatabase={0}config,cn=config', 'olcAccess', 'to * by users write'));
    const delegate = ['-x', '-H', url, '-D', person('a1'), '-w', 'pw-a1'];
    const codes = [];
    for (const flag of ['!relax', 'relax']) {
      codes.push((await run('ldapmodify', [...delegate, '-e', flag], { input: HIDE_MAIL })).code);
    }
    expect(codes).toEqual([50, 19]);
  });

  test('the undo of an unconfirmed change is not asked about', async () => {
    const { url } = await serve(config('map attribute mail'));
    const repair = changeFile(replace(targetEntry(0), 'olcDbMap'));
    expect((await metadir(['apply', ...asAdmin(url), '--confirm-within', '1', repair])).code).toBe(0);
    await eventually(async () => expect(await mailAt(url)).toEqual([]));
  });

  test('a silent target refuses the change in time, and keeps no connection', async () => {
    const { url, ldapmodify, log } = await serve(config());
    const silent = await scripted({ search: silence });
    const refusal = ldapmodify(moveTo(silent.url));
    await silent.received('search');
    expect(await mailAt(url)).toEqual(MAIL);
    expect((await refusal).stderr).toContain('no answer within 5 s');
    await Promise.all(silent.seen.map(silent.closed));
    expect(log.join('\n')).not.toContain(silent.url);
  });

  test('a failing check begins no quarantine, and an outage can be repaired', async () => {
    const { url, ldapmodify } = await serve(config('', { url: DEAD_URL }));
    expect((await ldapmodify(HARMLESS)).code).toBe(0);
    const status = await metadir(['status', ...asAdmin(url), '--no-probe', '--json']);
    expect(JSON.parse(status.stdout).targets).toMatchObject([{ state: 'unknown', operations: 0 }]);
    expect((await ldapmodify(moveTo(a.url))).code).toBe(0);
    expect((await ldapmodify(moveTo(DEAD_URL))).code).toBe(19);
    expect(await mailAt(url)).toEqual(MAIL);
  });

  test('a cache neither hides a fault nor is filled', async () => {
    const live = await scripted();
    const cache = 'overlay pcache\npcache mdb 100 1 10 60\npcacheAttrset 0 cn\npcacheTemplate (cn=) 0 600';
    const search = `ldap:///ou=a,${ROOT}?cn?sub?(cn=found)`;
    const { url, ldapmodify } = await serve(`${META}\n${target('a', live)}\n${cache}`);
    const client = await plainClient(url);
    const ask = async () => (await client.search(`ou=a,${ROOT}`, '(cn=found)', ['cn'])).dns.length;
    expect((await ldapmodify(expecting(search), '-e', '!noop')).stderr).toContain('No Operation');
    expect([await ask(), await ask(), live.seen.length]).toEqual([1, 1, 2]);
    live.script.search = (_, response) => response.end();
    expect((await ldapmodify(expecting(search))).code).toBe(19);
    expect(await ask()).toBe(1);
  });

  test.each([[[]], [['--workers', '2']]])('a refused edit of the files is a broken edit: %j', async (flags) => {
    const { configFile, configDirectory } = writeConfig(config());
    const node = await startNode(['-f', configFile, '-F', configDirectory, ...flags]);
    const file = join(configDirectory, 'cn=config/olcDatabase={1}meta/olcMetaSub={0}uri.ldif');
    const original = readFileSync(file);
    const command = (name: string, ...args: string[]) => metadir([name, ...asAdmin(node.url), ...args]);
    const onBoth = async () => [await mailAt(node.url), await mailAt(node.url)].flat();
    async function edit() {
      const since = node.output.length;
      appendFileSync(file, 'olcDbMap: {0}attribute mail\n');
      await node.logged(/keeps serving: the expectation .* came without mail/, since);
    }
    await edit();
    expect((await command('apply', changeFile(HARMLESS))).stderr).toContain('mend or undo that first');
    expect(await onBoth()).toEqual([...MAIL, ...MAIL]);
    writeFileSync(file, original);
    expect((await command('apply', changeFile(HARMLESS))).code).toBe(0);
    await edit();
    expect((await command('apply', '--force', configDirectory)).stdout).toContain('Applied');
    expect(await onBoth()).toEqual([]);

    // Every worker tells what one of them has found.
    await node.logged(/the expectation .* does not hold/);
    for (let worker = 0; worker < 2; worker++) {
      expect((await command('status')).stdout).toMatch(/^fails +ldap:.*\(uid=a1\): .* came without mail$/m);
    }
    const metrics = await (await fetch(`${node.http}/metrics`)).text();
    expect(metrics).toContain(`metadir_expectation_holds{expectation="${HAS_MAIL}"} 0`);
    expect(await (await fetch(node.http)).text()).toContain('1 of 1 expectations failing');
    await command('rollback', '1');
    await node.logged(/the expectation .* holds again/);
    const { values } = await (await plainClient(node.url)).search('cn=Expectations,cn=Monitor', undefined, ['*', '+']);
    expect(values('olmMetadirVerdict')).toEqual(['holds']);
  });

  test.skipIf(noEtcd)('in a fleet, the other nodes take what one has forced', async () => {
    const etcd = await startEtcd(1);
    await metadir(['test', '-f', writeConfig(config()).configFile, '-F', etcd.url('x')]);
    const [one, two] = await Promise.all([0, 1].map(() => startNode(['-F', etcd.url('x')])));
    const hide = changeFile(replace(DATABASE, 'olcAccess', 'to attrs=mail by * none', 'to * by * read'));
    expect((await metadir(['apply', ...asAdmin(two.url), hide])).stderr).toContain('would no longer hold');
    expect((await metadir(['apply', ...asAdmin(one.url), '--force', '--wait', hide])).code).toBe(0);
    expect(await mailAt(two.url)).toEqual([]);
  });
});
