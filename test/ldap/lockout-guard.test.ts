import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { LockoutGuard } from '../../src/upstream/lockout-guard.ts';

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => void vi.useRealTimers());

test('a refused password is sent four times in the first half hour, and at once when the pause is lifted', async () => {
  const guard = new LockoutGuard();
  const sentAt: number[] = [];
  for (let second = 0; second < 1800; second++) {
    const refuse = async () => (sentAt.push(second), { code: 49 });
    const answers = await Promise.all([guard.bind(refuse), guard.bind(refuse)]);
    expect(answers.map(({ code }) => code)).toEqual([49, 49]);
    vi.advanceTimersByTime(1000);
  }
  expect(sentAt).toEqual([0, 5, 65, 665]);
  guard.lift();
  expect((await guard.bind(async () => ({ code: 0 }))).code).toBe(0);
});

test('other failures are no reason to pause', async () => {
  const guard = new LockoutGuard();
  await expect(guard.bind(() => Promise.reject(new Error('lost')))).rejects.toThrow('lost');
  expect((await guard.bind(async () => ({ code: 51 }))).code).toBe(51);
  expect((await guard.bind(async () => ({ code: 0 }))).code).toBe(0);
});
