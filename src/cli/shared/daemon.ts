// The server as a Unix process: its user, its terminal, its signals and its supervisor.
import { execFile, execFileSync, spawn } from 'node:child_process';
import type { Writable } from 'node:stream';
import type { RunningServer } from '../../launch.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { Level } from '../../log/logger.ts';

/** Set for the copy of ourselves that runs in the background. */
const DETACHED = 'METADIR_DETACHED';
/** However a shutdown goes, the process is gone after this long. */
const EXIT_MS = 10_000;
const STARTING_EXIT_MS = 2000;

export const isDetached = process.env[DETACHED] !== undefined;

/** Node cannot fork, so this starts the same command again, and exits when that is serving or has failed. */
export function detach(): void {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    env: { ...process.env, [DETACHED]: '1' },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  child.stderr!.pipe(process.stderr);
  child.on('close', () => process.exit(1));
  // What the child wrote before its message is readable by now, and is passed on within this turn.
  child.once('message', () => setImmediate(() => process.exit(0)));
}

function account(user: string): { name: string; uid: number; gid: number } {
  const ask = (flag: string): string =>
    execFileSync('id', [flag, '--', user], { encoding: 'utf8', stdio: 'pipe' }).trim();
  try {
    return { name: ask('-un'), uid: Number(ask('-u')), gid: Number(ask('-g')) };
  } catch {
    throw new LdapError(Code.other, `-u: there is no user "${user}"`);
  }
}

function changingUser(change: () => void): void {
  try {
    change();
  } catch (error) {
    throw new LdapError(Code.other, `cannot change to the user or group of -u and -g: ${(error as Error).message}`);
  }
}

/** The user's groups, the group, `confine`, then the user: names are looked up before it, and it still has root's rights. */
export function dropPrivileges(user: string | undefined, group: string | undefined, confine?: () => void): void {
  const target = user === undefined ? undefined : account(user);
  const gid = group === undefined ? target?.gid : /^\d+$/.test(group) ? Number(group) : group;
  const { initgroups } = process as unknown as { initgroups(user: string, group: string | number): void };
  if (target && process.getuid!() === 0) changingUser(() => initgroups(target.name, gid!));
  if (gid !== undefined) changingUser(() => process.setgid!(gid));
  confine?.();
  if (target) changingUser(() => process.setuid!(target.uid));
}

let notifier: Writable | undefined;

/** For a server that will be unable to run programs. The shell tells systemd these two things and nothing else. */
export function prepareNotifier(): void {
  if (!process.env.NOTIFY_SOCKET) return;
  const script = 'read _ && systemd-notify READY=1 && read _ && systemd-notify STOPPING=1';
  const shell = spawn('/bin/sh', ['-c', script], { stdio: ['pipe', 'ignore', 'inherit'] });
  shell.on('error', (error) => console.error(`metadir: systemd will not be told: ${error.message}`)).unref();
  notifier = shell.stdin.on('error', () => {});
}

/** The notification socket takes datagrams, which Node cannot send. */
function notifySystemd(state: 'READY=1' | 'STOPPING=1', server: Pick<RunningServer, 'log'>): void {
  if (notifier) return void notifier.write('\n');
  if (!process.env.NOTIFY_SOCKET) return;
  execFile('systemd-notify', [state], (error) => error && server.log.warn(`systemd was not told: ${error.message}`));
}

/** What the signals act on. */
type Service = Pick<RunningServer, 'log' | 'stop' | 'windDown'>;

let signalled: ((signal: string) => void) | undefined;
let missedSignal: string | undefined;
let starting: NodeJS.Timeout | undefined;

/** To be called before the start, so that a signal sent as soon as the port is open still stops the server cleanly. */
export function catchSignals(): void {
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGUSR2', 'SIGHUP']) {
    process.on(signal, () => {
      if (signalled) return signalled(signal);
      missedSignal = signal;
      starting ??= setTimeout(() => process.exit(1), STARTING_EXIT_MS);
    });
  }
  // Node would open its debugger.
  process.on('SIGUSR1', () => {});
}

/** Handles signals as slapd does, and tells whoever started us that we are serving. */
export function runAsDaemon(service: Service): void {
  const { log } = service;
  let stopping = false;
  const stop = (): void => {
    if (stopping) return;
    stopping = true;
    notifySystemd('STOPPING=1', service);
    log.write(Level.none, 'daemon: shutdown requested and initiated.');
    setTimeout(() => process.exit(1), EXIT_MS);
    void service.stop().then(
      () => process.exit(0),
      (error: unknown) => {
        log.error(`the shutdown failed: ${String(error)}`);
        process.exit(1);
      },
    );
  };
  signalled = (signal) => {
    const emptied = stopping || signal !== 'SIGHUP' ? undefined : service.windDown();
    if (!emptied) return stop();
    log.write(Level.none, 'slapd gentle shutdown');
    void emptied.then(stop);
  };
  clearTimeout(starting);
  if (missedSignal) signalled(missedSignal);
  process.on('exit', () => log.flush());
  // One operation's lost promise is no reason to drop every client.
  process.on('unhandledRejection', (error) =>
    log.error(`unexpected: ${error instanceof Error ? error.stack : String(error)}`),
  );
  notifySystemd('READY=1', service);
  if (isDetached) process.send?.('ready', () => process.connected && process.disconnect());
}
