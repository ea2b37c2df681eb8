import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { within } from '../../src/util/deadline.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('work that ends in time gives its own outcome, and leaves no timer', async () => {
  expect(await within(500, Promise.resolve('done'), 'late')).toBe('done');
  await expect(within(500, Promise.reject(new Error('failed')), 'late')).rejects.toThrow('failed');
  await vi.advanceTimersByTimeAsync(0);
  expect(vi.getTimerCount()).toBe(0);
});

test('work that takes longer gives the late value', async () => {
  const settled = vi.fn();
  void within(500, new Promise(() => {}), 'late').then(settled);
  await vi.advanceTimersByTimeAsync(499);
  expect(settled).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(settled).toHaveBeenCalledWith('late');
  expect(vi.getTimerCount()).toBe(0);
});
