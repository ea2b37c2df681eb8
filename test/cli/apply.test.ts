import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { startServer } from '../../src/index.ts';
import { addTarget, dumpOf, META, modify, serveConfig, target } from '../databases/config/support.ts';
import { CLI, metadir, serve } from '../support/metadir.ts';
import { noSlapd } from '../support/slapd.ts';
import { atEnd, certificate, DEAD_URL, run, scratchFolder } from '../support/system.ts';

async function start() {
  const server = await serveConfig();
  const file = (content: string | Buffer) => {
    writeFileSync(join(server.folder, 'wanted'), content);
    return join(server.folder, 'wanted');
  };
  return {
    ...server,
    file,
    edited: (from: string, to: string) => file(readFileSync(server.configFile, 'utf8').replace(from, to)),
    cli: (command: string, ...args: string[]) =>
      metadir([command, '-H', server.url, '-D', 'cn=config', '-w', 'secret', ...args]),
  };
}

describe.skipIf(noSlapd)('apply', () => {
  it('brings a server to a slapd.conf once, keeps the entries that stay, and can be rolled back', async () => {
    const { cli, edited, state, values, url } = await start();
    const [before, settings, id] = [await state(), await dumpOf(url), await values(target(0), 'entryUUID')];
    const wanted = edited('rootpw user\n', `rootpw sesame\nuri ${DEAD_URL}/ou=c,dc=example\n`);
    const diff = await cli('diff', '--exit-code', wanted);
    expect(diff.code).toBe(2);
    expect(diff.stdout.split('\n')).toEqual([
      `  dn: ${META}`,
      '- olcRootPW: ********',
      '+ olcRootPW: ********',
      '',
      `+ dn: ${target(0)}`,
      '+ objectClass: olcMetaTargetConfig',
      expect.stringMatching(/^\+ olcDbURI: .*ou=c/),
      '',
    ]);
    expect((await cli('apply', '--dry-run', wanted)).stdout).toContain('valid');
    expect(await state()).toEqual(before);

    expect(await cli('apply', '--wait', wanted)).toMatchObject({ code: 0, stdout: `${diff.stdout}\nApplied.\n` });
    expect(await values(target(1), 'entryUUID')).toEqual(id);
    expect((await cli('apply', wanted)).stdout).toBe('Nothing to change.\n');

    const [latest, first] = JSON.parse((await cli('history', '--json')).stdout);
    expect(latest).toMatchObject({ author: 'cn=config', diff: diff.stdout });
    expect((await cli('rollback', String(first.revision))).code).toBe(0);
    expect(await dumpOf(url)).toBe(settings);
    expect((await cli('rollback', '999')).stderr).toContain('revision 999 is not kept');
  });

  it('finds nothing to change in the server’s own dump, in any encoding, or in its slapd.d', async () => {
    const { cli, file, url, configDirectory } = await start();
    const dump = Buffer.from(`\uFEFF${(await dumpOf(url)).replaceAll('\n', '\r\n')}`, 'utf16le');
    for (const wanted of [file(dump), configDirectory])
      expect(await cli('diff', wanted)).toEqual({ code: 0, stdout: '', stderr: '' });
  });

  it('does not take a slapd.conf from a pipe for an empty one', async () => {
    const { configFile, url, state } = await start();
    const before = await state();
    const script = 'cat "$0" | "$1" "$2" apply -H "$3" -D cn=config -w secret /dev/stdin';
    const piped = await run('sh', ['-c', script, configFile, process.execPath, CLI, url]);
    expect(piped).toMatchObject({ code: 1, stderr: expect.stringContaining('save it as a file') });
    expect(await state()).toEqual(before);
  });

  it('does not call a broken edit up to date, and rolls it back into the history', async () => {
    const { cli, configFile, configDirectory, log } = await start();
    const entry = 'dn: olcDatabase={9}bogus\nobjectClass: olcDatabaseConfig\nolcDatabase: {9}bogus\n';
    writeFileSync(join(configDirectory, 'cn=config/olcDatabase={9}bogus.ldif'), entry);
    await vi.waitFor(() => expect(log.join()).toContain('keeps serving'), 20_000);
    expect(await cli('apply', configFile)).toMatchObject({ code: 1, stderr: expect.stringContaining('rollback 1') });
    expect((await cli('rollback', '1')).stdout).toBe('Applied.\n');
    expect((await cli('history')).stdout).toMatch(/^- dn: .*bogus.*^\+ dn: .*bogus/ms);
    expect((await cli('rollback', '--confirm-within', '600', '1')).stdout).toBe('Nothing to change.\n');
  });

  it('rolls back files that cannot be parsed, and keeps those that belong to no entry', async () => {
    const { cli, configFile, configDirectory, log, url } = await start();
    const before = await dumpOf(url);
    const [added, stray] = ['new.ldif', 'old/kept.ldif'].map((name) => join(configDirectory, 'cn=config', name));
    mkdirSync(dirname(stray));
    for (const path of [added, stray, join(configDirectory, 'cn=config.ldif')]) writeFileSync(path, '<<<<<<< HEAD\n');
    await vi.waitFor(() => expect(log.join()).toContain('keeps serving'), 20_000);
    expect(await cli('apply', configFile)).toMatchObject({ code: 1, stderr: expect.stringContaining('rollback 1') });
    expect((await cli('rollback', '1')).stdout).toBe('Applied.\n');
    expect([existsSync(added), existsSync(stray)]).toEqual([false, true]);
    expect(await dumpOf(url)).toEqual(before);
    expect((await cli('apply', configFile)).stdout).toContain('Nothing to change');
  });

  it('makes change records one change, and names the line of a bad one', async () => {
    const { cli, file, state, values, configDirectory } = await start();
    const before = await state();
    const unreachable = 'ldap://127.0.0.1:2';
    const limit = (value: string) =>
      file([addTarget('uri', 'c', unreachable), modify(target(2), 'add', 'olcDbNretries', value)].join('\n'));
    expect(await cli('apply', limit('many'))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('wanted: line 6'),
    });
    expect((await cli('apply', '--dry-run', limit('3'))).code).toBe(0);
    expect((await cli('apply', '--probe', limit('3'))).stderr).toContain(unreachable);
    expect(await state()).toEqual(before);
    expect((await cli('apply', limit('3'))).code).toBe(0);
    expect(await values(target(2), 'olcDbNretries')).toEqual(['3']);
    expect((await metadir(['history', '-F', configDirectory, '-n', '1'])).stdout).toContain('+ olcDbNretries: 3');
  });

  it('keeps a confirmed change, and refuses others until then', async () => {
    const { cli, edited, ldapmodify, values } = await start();
    await cli('apply', '--confirm-within', '600', edited('map attribute title\n', ''));
    expect((await ldapmodify(addTarget('uri', 'c'))).code).toBe(51);
    expect((await cli('apply', '--confirm')).code).toBe(0);
    expect(await values('cn=config', 'olcMetadirRollback')).toBeUndefined();
    expect(await values(target(0), 'olcDbMap')).toHaveLength(1);
    expect((await cli('apply', '--confirm')).stderr).toContain('no change awaits confirmation');
  });

  it('undoes a change that locks its author out, also across a restart', async () => {
    const { cli, edited, stop, url, configDirectory } = await start();
    const before = await dumpOf(url);
    expect((await cli('apply', '--confirm-within', '2', edited('rootpw secret', 'rootpw forgotten'))).stdout).toContain(
      'Applied',
    );
    await stop();
    const restarted = await startServer({ configDirectory, urls: ['ldap://127.0.0.1:0'], log() {} });
    atEnd(() => restarted.stop());
    await vi.waitFor(async () => expect(await dumpOf(restarted.urls[0])).toBe(before), {
      timeout: 20_000,
      interval: 200,
    });
    expect((await metadir(['history', '-F', configDirectory, '-n', '1'])).stdout).toContain('not confirmed');
  });

  it('reaches the server over ldapi as the Unix user, and over StartTLS only if it trusts it', async () => {
    const { cert, key } = await certificate();
    const socket = `ldapi://${encodeURIComponent(join(scratchFolder(), 'ldapi'))}`;
    const { url, ldapmodify } = await serve(`TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}`, [socket]);
    const rule = 'to * by dn.children=cn=peercred,cn=external,cn=auth manage';
    await ldapmodify(modify('olcDatabase={0}config,cn=config', 'replace', 'olcAccess', rule));
    expect((await metadir(['history', '-H', socket])).stdout).toContain(`+ olcAccess: {0}${rule}`);
    const overTls = ['history', '-ZZ', '-H', url, '-D', 'cn=config', '-w', 'secret'];
    expect((await metadir(overTls, { env: { LDAPTLS_CACERT: cert } })).code).toBe(0);
    expect(await metadir(overTls)).toMatchObject({ code: 1, stderr: expect.stringContaining('certificate') });
  });

  it('says which server does not answer', async () => {
    expect(await metadir(['history', '-H', DEAD_URL])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(DEAD_URL),
    });
  });
});
