import { expect, test, vi } from 'vitest';
import { hostNameOf } from '../../src/server/net/host-names.ts';

const system = vi.hoisted(() => ({ asked: [] as string[], release: () => {} }));

vi.mock('node:dns/promises', () => ({
  async lookupService(address: string) {
    system.asked.push(address);
    if (address === '127.0.0.9') await new Promise<void>((resolve) => (system.release = resolve));
    return { hostname: 'System.example' };
  },
  reverse: async () => ['dns.example'],
}));

test('an address whose look-up hangs takes one thread, and leaves the others their names', async () => {
  const hanging = hostNameOf('IP=127.0.0.9:1');
  await expect.poll(() => system.asked).toEqual(['127.0.0.9']);
  expect(await hostNameOf('IP=127.0.0.2:1')).toBe('dns.example');
  system.release();
  expect(await hanging).toBe('system.example');
  expect(await hostNameOf('IP=127.0.0.3:1')).toBe('system.example');
  expect(system.asked).toEqual(['127.0.0.9', '127.0.0.3']);
});
