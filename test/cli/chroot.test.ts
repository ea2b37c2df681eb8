import { chownSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../server/support.ts';
import { connect } from '../support/client.ts';
import { Daemon } from '../support/daemon.ts';
import { CLI, metadir } from '../support/metadir.ts';
import { scripted } from '../support/scripted.ts';
import { run, scratchFolder } from '../support/system.ts';

const NOBODY = 65_534;
const mayChroot = (await run('chroot', ['/', 'true'])).code === 0;

test.skipIf(!mayChroot)('under -r, in an empty folder, later changes find all that they need', async () => {
  const [jail, outside] = [scratchFolder(), scratchFolder()];
  for (const name of ['slapd.d', 'data']) mkdirSync(join(jail, name));
  for (const name of ['.', 'slapd.d', 'data']) chownSync(join(jail, name), NOBODY, NOBODY);
  const hash = (await metadir(['passwd', '-h', '{CRYPT}', '-s', 'secret'])).stdout.trim();
  const config = `include /absent/core.schema\npidfile pid\npassword-hash {ARGON2}\ndatabase config\nrootpw ${hash}\n`;
  writeFileSync(join(jail, 'slapd.conf'), config);
  writeFileSync(join(outside, 'systemd-notify'), `#!/bin/sh\necho "$1" >> ${outside}/told\n`, { mode: 0o755 });
  const environment = ['env', `PATH=${outside}:${process.env.PATH}`, 'NOTIFY_SOCKET=unused'];
  const flags = `-r ${jail} -u nobody -f /slapd.conf -F slapd.d -h ldap://127.0.0.1:0 -d none --http 127.0.0.1:0`;
  const server = await new Daemon(
    [...environment, process.execPath, CLI, ...flags.split(' ')],
    /slapd starting/,
  ).start();
  const [, url] = await server.logged(/listening on (\S+)/);
  const [, http] = await server.logged(/status page is at (http:\/\/[\d.:]+)/);
  expect(readFileSync(join(jail, 'pid'), 'utf8')).toBe(`${server.process.pid}\n`);
  expect(readFileSync(`/proc/${server.process.pid}/status`, 'utf8')).toMatch(/Uid:(\s+65534){4}\n/);

  const admin = await connect(url, 'cn=config', 'secret');
  const add = (type: string, objectClass: string, settings: object) =>
    admin.add(`olcDatabase=${type},cn=config`, { objectClass, olcSuffix: `o=${type}`, ...settings });
  const argon2 = (await metadir(['passwd', '-h', '{ARGON2}', '-s', 'pw'])).stdout.trim();
  expect(await add('mdb', 'olcMdbConfig', { olcDbDirectory: '/data', olcRootDN: 'o=mdb', olcRootPW: argon2 })).toBe(0);
  const olcAccess = 'to dn.regex="^cn=(a|found)+," by * read';
  expect(await add('ldap', 'olcLDAPConfig', { olcDbURI: (await scripted()).url, olcAccess })).toBe(0);
  const owner = await connect(url, 'o=mdb', 'pw');
  expect(await owner.add('o=mdb', { objectClass: 'organization', o: 'mdb' })).toBe(0);
  expect((await owner.search('o=ldap')).dns).toEqual(['cn=found,o=ldap']);
  expect((await fetch(`${http}/metrics`)).status).toBe(200);

  expect(await server.stop('SIGTERM')).toBe(0);
  expect(server.output).not.toMatch(/warning: (?!.*bundled schema)|error/);
  expect(existsSync(join(jail, 'pid'))).toBe(false);
  await eventually(() => expect(readFileSync(join(outside, 'told'), 'utf8')).toBe('READY=1\nSTOPPING=1\n'));
});
