import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

const cleanUps: (() => unknown)[] = [];

afterAll(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** Runs when the test file ends, last registered first. */
export function atEnd(cleanUp: () => unknown) {
  cleanUps.push(cleanUp);
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'metadir-test-'));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** For `describe.skipIf`. Says why tests are skipped; in CI a missing program is a failure. */
export function missing(...programs: string[]) {
  const absent = programs.filter((program) => !existsSync(program));
  if (absent.length === 0) return false;
  if (process.env.CI) throw new Error(`CI needs ${absent.join(', ')}`);
  console.warn(`skipped: these tests need ${absent.join(', ')}`);
  return true;
}

/** A port for a server that cannot choose its own. It lies below the ephemeral range, so no client takes it meanwhile. */
export async function freePort(): Promise<number> {
  const port = 10_000 + Math.floor(Math.random() * 15_000);
  const probe = createServer();
  const free = await new Promise((resolve) => {
    probe.once('error', () => resolve(false)).listen(port, '127.0.0.1', () => probe.close(() => resolve(true)));
  });
  return free ? port : freePort();
}

/** A URL that refuses connections. */
export const DEAD_URL = 'ldap://127.0.0.1:1';

/** Runs a program to its end, whatever its exit code. */
export function run(
  program: string,
  args: string[],
  options: { input?: string | Buffer; cwd?: string; env?: object } = {},
) {
  return new Promise<{ code: number; stdout: string; stderr: string }>((resolve) => {
    const settings = { cwd: options.cwd, env: { ...process.env, ...options.env }, maxBuffer: 1 << 28 };
    const child = execFile(program, args, settings, (error, stdout, stderr) => {
      resolve({ code: error ? (child.exitCode ?? -1) : 0, stdout, stderr });
    });
    child.stdin!.on('error', () => {}).end(options.input);
  });
}

/** A self-signed certificate for 127.0.0.1 and localhost. */
export async function certificate(subject = '/CN=localhost', address = '127.0.0.1') {
  const folder = scratchFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const fixed = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -addext subjectAltName=IP:${address},DNS:localhost`;
  const { code, stderr } = await run('openssl', [...fixed.split(' '), '-subj', subject, '-keyout', key, '-out', cert]);
  if (code !== 0) throw new Error(stderr);
  return { cert, key };
}
