import { expect, test } from 'vitest';
import { Quarantine } from '../../src/upstream/quarantine.ts';

const PATTERN = [
  { seconds: 10, trials: 2 },
  { seconds: 60, trials: 1 },
];

test('trials come at the intervals of the pattern, and setting it again starts a new round', () => {
  const clock = new Quarantine();
  clock.failed(false, 0);
  const trials = [];
  for (let second = 0; second < 300; second++) {
    if (clock.admit(PATTERN, second * 1000) !== 'trial') continue;
    trials.push(second);
    clock.failed(true, second * 1000);
  }
  expect(trials).toEqual([10, 20, 80]);
  clock.reconfigured(PATTERN);
  expect(clock.admit(PATTERN, 300_000)).toBe('trial');
});

test('requests that were already on their way do not move the clock', () => {
  const clock = new Quarantine();
  clock.failed(false, 0);
  clock.failed(false, 5000);
  expect(clock.nextTrial(PATTERN)).toBe(10_000);
});

test('an abandoned trial passes to the next request', () => {
  const clock = new Quarantine();
  clock.failed(false, 0);
  expect([clock.admit(PATTERN, 10_000), clock.admit(PATTERN, 10_001)]).toEqual(['trial', 'refused']);
  clock.undecided();
  expect(clock.admit(PATTERN, 10_002)).toBe('trial');
});
