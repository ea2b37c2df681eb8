import { expect, onTestFinished, test, vi } from 'vitest';
import { tick } from '../../src/config/model/stamps.ts';

test('a stamp is the time in UTC, and a later one is greater even if the clock is not', () => {
  vi.useFakeTimers({ now: Date.parse('2101-01-02T03:04:05.006+05:00') });
  onTestFinished(() => void vi.useRealTimers());
  expect(tick(17)).toEqual({ time: '21010101220405Z', csn: '21010101220405.006000Z#000000#011#000000' });
  vi.setSystemTime(0);
  expect(tick().csn).toBe('21010101220405.006001Z#000000#000#000000');
});
