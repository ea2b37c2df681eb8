import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bindAs, Client, eventually, everything, whoAmI } from '../server/support.ts';
import { Daemon } from '../support/daemon.ts';
import { CLI, metadir, writeConfig } from '../support/metadir.ts';
import { atEnd, freePort, run, scratchFolder } from '../support/system.ts';

const NULL = 'database null\nsuffix o=x\nbind on';
const ANY_PORT = ['-h', 'ldap://127.0.0.1:0'];

/** True only for root, and where the checkout is readable by all. */
const nobodyCanRun =
  process.getuid() === 0 && spawnSync(process.execPath, ['--check', CLI], { uid: 65_534, gid: 65_534 }).status === 0;

async function start(body: string, ...flags: string[]) {
  const argv = [process.execPath, CLI, '-f', writeConfig(body).configFile, ...ANY_PORT, ...flags];
  const daemon = await new Daemon(argv, /slapd starting/).start();
  const [, url] = await daemon.logged(/listening on (ldap:[/\d.:]+)/);
  return Object.assign(daemon, { url });
}

describe.concurrent('the server as a process', () => {
  test('keeps a pidfile and an argsfile until a signal stops it', async () => {
    const [pid, args] = ['pid', 'args'].map((name) => join(scratchFolder(), name));
    const server = await start(`pidfile ${pid}\nargsfile ${args}`, '-d', 'none', '--log-format', 'json');
    expect(readFileSync(pid, 'utf8')).toBe(`${server.process.pid}\n`);
    expect(readFileSync(args, 'utf8')).toMatch(/ -d none --log-format json \n$/);
    server.process.kill('SIGUSR1');
    expect(await server.stop('SIGHUP')).toBe(0);
    expect([existsSync(pid), existsSync(args)]).toEqual([false, false]);
    expect(
      server.output
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).msg),
    ).toContain('slapd stopped.');
  });

  test('under gentlehup serves reads until its last client leaves', async () => {
    const server = await start(`gentlehup on\n${NULL}`, '-d', 'none');
    const client = await Client.to(server.url);
    await client.ask(bindAs('o=x'));
    const exited = server.stop('SIGHUP');
    await server.logged(/gentle shutdown/);
    await expect(Client.to(server.url)).rejects.toThrow('ECONNREFUSED');
    expect(await client.code(everything('o=x'))).toBe(0);
    expect(await client.code({ kind: 'delete', dn: 'o=x', controls: [] })).toBe(53);
    client.socket.destroy();
    expect(await exited).toBe(0);
  });

  test('goes on while nobody reads its log', async () => {
    const server = await start(NULL, '-d', 'stats');
    server.process.stderr.pause();
    const client = await Client.to(server.url);
    const wordy = everything('o=x', { attributes: ['a'.repeat(7000)] });
    for (const id of client.send(...Array.from({ length: 1000 }, () => wordy))) await client.result(id);
    server.process.stderr.resume();
    await eventually(async () => {
      await client.ask(whoAmI);
      expect(server.output).toMatch(/\d+ log lines were dropped/);
    });
  });

  test('called as slapd, returns once it serves in the background, or with the fault', async () => {
    const folder = scratchFolder();
    const [link, pid] = [join(folder, 'slapd'), join(folder, 'pid')];
    symlinkSync(CLI, link);
    const url = `ldap://127.0.0.1:${await freePort()}`;
    const slapd = () => run(process.execPath, [link, '-f', writeConfig(`pidfile ${pid}`).configFile, '-h', url]);
    expect(await slapd()).toMatchObject({ code: 0, stderr: '' });
    const background = Number(readFileSync(pid, 'utf8'));
    atEnd(() => existsSync(pid) && process.kill(background));
    expect(await slapd()).toMatchObject({ code: 1, stderr: expect.stringContaining('the address is in use') });
    expect(await (await Client.to(url)).code(whoAmI)).toBe(0);
    expect(Number(readFileSync(pid, 'utf8'))).toBe(background);
    process.kill(background);
    await eventually(() => expect(existsSync(pid)).toBe(false));
  });

  test.runIf(nobodyCanRun)('gives up root after it has opened its listeners', async () => {
    const { folder, configFile } = writeConfig(NULL);
    chmodSync(folder, 0o755);
    const url = `ldapi://${encodeURIComponent(join(folder, 'socket'))}`;
    const argv = [process.execPath, CLI, '-f', configFile, '-h', url, '-d', 'none', '-u', 'nobody', '-g', '12345'];
    const server = await new Daemon(argv, /slapd starting/).start();
    const status = readFileSync(`/proc/${server.process.pid}/status`, 'utf8');
    expect(status).toMatch(/Uid:(\s+65534){4}\nGid:(\s+12345){4}\n/);
    expect(status).toMatch(/Groups:\s+12345\s*\n/);
    expect(await (await Client.to(url)).code(bindAs('o=x'))).toBe(0);
  });

  test.each([
    [['-VV'], 0, /^@\(#\) \$metadir: slapd \d/],
    [['-d', '?'], 0, /stats +\(256, 0x100\)/],
    [['-d', 'verbose'], 1, /no log level/],
    [[...ANY_PORT, '-r', '/no-such-folder'], 1, /-r: cannot make .* the root \(ENOENT\)/],
    [['-r', '/', '--workers', '2'], 1, /leave --workers out/],
    [['-h', 'http://127.0.0.1:0'], 1, /cannot listen on http:.*must start with ldap:/],
    [[...ANY_PORT, '-u', 'no-such-user'], 1, /no user "no-such-user"/],
  ])('%j exits with %i', async (flags, expected, said) => {
    const { code, stdout, stderr } = await metadir(['-f', writeConfig('').configFile, ...flags]);
    expect([code, stdout + stderr]).toEqual([expected, expect.stringMatching(said)]);
  });
});
