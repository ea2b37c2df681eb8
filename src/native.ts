// What Node lacks, through koffi. Loaded on first use, since most starts need none of it.
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import type * as Koffi from 'koffi';
import { loadPackage } from './util/load-package.ts';

type Call = (...args: unknown[]) => number;
type NativeFunction = ReturnType<ReturnType<typeof Koffi.load>['func']>;

const SOL_SOCKET = 1;
const SO_PEERCRED = 17;
const IPPROTO_TCP = 6;
const LOCK_EXCLUSIVE_NOW = 2 | 4;

export const TcpOption = { keepIdle: 4, keepInterval: 5, keepCount: 6, userTimeout: 18 } as const;

function koffi(): typeof Koffi {
  return loadPackage('koffi') as typeof Koffi;
}

const functions = new Map<string, Call>();

function libc(prototype: string): Call {
  let call = functions.get(prototype);
  if (!call) functions.set(prototype, (call = koffi().load(null).func(prototype) as Call));
  return call;
}

/** The uid and gid of the process at the other end of a Unix socket. Undefined where the system will not say. */
export function peerCredentials(descriptor: number): { uid: number; gid: number } | undefined {
  if (process.platform !== 'linux') return undefined;
  const ucred = new Uint32Array(3);
  const getsockopt = libc('int getsockopt(int, int, int, void *, void *)');
  const failed = getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, ucred, Uint32Array.of(ucred.byteLength));
  return failed ? undefined : { uid: ucred[1]!, gid: ucred[2]! };
}

/** Returns whether the option was set. The numbers are Linux's. */
export function setTcpOption(descriptor: number, option: number, value: number): boolean {
  if (process.platform !== 'linux') return false;
  const setsockopt = libc('int setsockopt(int, int, int, void *, unsigned int)');
  return setsockopt(descriptor, IPPROTO_TCP, option, Int32Array.of(value), 4) === 0;
}

/** Takes an exclusive flock, which ends with the descriptor or the process. False if another holds it. */
export function tryLock(descriptor: number): boolean {
  if (libc('int flock(int, int)')(descriptor, LOCK_EXCLUSIVE_NOW) === 0) return true;
  const errno = koffi().errno();
  if (errno === constants.errno.EWOULDBLOCK) return false;
  throw new Error(`flock failed with errno ${errno}`);
}

/** chroot(2). Throws as Node's own system calls do. */
export function changeRoot(path: string): void {
  if (libc('int chroot(const char *)')(path) === 0) return;
  const code = getSystemErrorName(-koffi().errno());
  throw Object.assign(new Error(`chroot failed with ${code}`), { code, syscall: 'chroot' });
}

/** Distributions that have dropped the old interfaces ship only the second. */
const CRYPT_LIBRARIES = ['libcrypt.so.1', 'libcrypt.so.2'];
const CRYPT_R = 'const char *crypt_r(const void *, const char *, void *)';
let cryptFunction: NativeFunction | undefined;

function findCrypt(): NativeFunction {
  const native = koffi();
  // musl has it in the C library itself.
  for (const library of [...CRYPT_LIBRARIES, null]) {
    try {
      return native.load(library).func(CRYPT_R);
    } catch {
      continue;
    }
  }
  throw new Error(`{CRYPT} needs ${CRYPT_LIBRARIES.join(' or ')}; install libxcrypt`);
}

export function loadCrypt(): NativeFunction {
  return (cryptFunction ??= findCrypt());
}

/** crypt(3) on a worker thread. Undefined for a setting that the system's library does not know. */
export function crypt(password: Buffer, setting: string): Promise<string | undefined> {
  const CRYPT_DATA_SIZE = 256 * 1024;
  const cryptR = loadCrypt();
  const phrase = Buffer.concat([password, Buffer.alloc(1)]);
  const data = Buffer.alloc(CRYPT_DATA_SIZE);
  return new Promise((resolve, reject) => {
    cryptR.async(phrase, setting, data, (error: Error | null, hash: string | null) => {
      // Wiping the buffers here also keeps them alive until the thread is done with them.
      phrase.fill(0);
      data.fill(0);
      if (error) reject(error);
      else resolve(hash === null || hash.startsWith('*') ? undefined : hash);
    });
  });
}
