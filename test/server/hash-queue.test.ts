import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { inTurn } from '../../src/server/auth/hash-queue.ts';

beforeEach(() => void vi.stubEnv('UV_THREADPOOL_SIZE', '2'));
afterEach(() => void vi.unstubAllEnvs().useRealTimers());

let port = 40_000;

function from(address: string) {
  const listeners = [];
  return {
    peer: { peerName: `IP=${address}:${port++}` },
    stopped: undefined,
    onStop: (listener) => void listeners.push(listener),
    leave: () => listeners.forEach((listener) => listener()),
  };
}

/** Takes the one thread that a pool of two leaves to hashes, and returns what frees it. */
function occupy() {
  let free: (value?: unknown) => void;
  void inTurn(undefined, '', () => new Promise((resolve) => (free = resolve)));
  return free;
}

test('addresses take turns, and so do the accounts that one address asks for', async () => {
  const free = occupy();
  const order = [];
  const asked = ['1 root', '1 root', '1 root', '1 ann', '2 root'].map((text) => {
    const [host, account] = text.split(' ');
    return inTurn(from(`192.0.2.${host}`), account, () => order.push(text));
  });
  expect(order).toEqual([]);
  free();
  await Promise.all(asked);
  expect(order).toEqual(['1 root', '2 root', '1 ann', '1 root', '1 root']);
});

test('nothing is hashed for a client that has left, or that has waited too long', async () => {
  vi.useFakeTimers();
  const free = occupy();
  const hash = vi.fn(() => 'hashed');
  const [leaving, staying] = [from('192.0.2.1'), from('192.0.2.1')];
  const outcomes = [leaving, staying].map((asker) => inTurn(asker, 'root', hash).catch(({ result }) => result.code));
  leaving.leave();
  vi.advanceTimersByTime(30_000);
  expect(await Promise.all(outcomes)).toEqual([118, 51]);
  free();
  expect(await inTurn(staying, 'root', hash)).toBe('hashed');
  expect(hash).toHaveBeenCalledTimes(1);
});
