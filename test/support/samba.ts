import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { Daemon } from './daemon.ts';
import { certificate, missing, run, scratchFolder } from './system.ts';

function notRoot() {
  if (process.getuid?.() === 0) return false;
  if (process.env.CI) throw new Error('CI must run as root, for Samba');
  console.warn('skipped: Samba needs root');
  return true;
}

export const noSamba = missing('/usr/sbin/samba', '/usr/share/samba/setup/provision.ldif') || notRoot();

async function sambaTool(args: string[]) {
  const { code, stderr } = await run('samba-tool', args);
  if (code !== 0) throw new Error(stderr);
}

/** A controller of the domain corp.example, after `commands` of samba-tool. Its ports are fixed, so it gets its own loopback address. */
export async function startDomain(commands: string[][]) {
  const home = scratchFolder();
  const address = `127.0.77.${2 + (process.pid % 250)}`;
  const { cert, key } = await certificate(`/CN=${address}`, address);
  chmodSync(key, 0o600);
  const options = Object.entries({
    interfaces: `${address}/8`,
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    'pid directory': home,
    'log file': join(home, 'log'),
    'tls certfile': cert,
    'tls keyfile': key,
    'tls cafile': '',
  }).map(([name, value]) => `--option=${name}=${value}`);
  const identity = ['--realm=CORP.EXAMPLE', '--domain=CORP', '--host-name=dc2', `--host-ip=${address}`];
  await sambaTool([
    'domain',
    'provision',
    '-s',
    '/dev/null',
    `--targetdir=${home}`,
    '--dns-backend=NONE',
    ...identity,
    ...options,
  ]);
  const config = ['-s', join(home, 'etc/smb.conf')];
  for (const command of commands) await sambaTool([...command, ...config]);
  const argv = [
    '/usr/sbin/samba',
    '--foreground',
    '--debug-stdout',
    '--no-process-group',
    '-M',
    'single',
    ...config,
    ...options,
  ];
  await new Daemon(argv, /samba version/, `ldaps://${address}:636`).start();
  return { address, cert };
}
