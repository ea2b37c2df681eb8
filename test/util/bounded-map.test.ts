import { expect, test } from 'vitest';
import { BoundedMap } from '../../src/util/bounded-map.ts';

test('a full map empties itself for a new key, and not for one that it has', () => {
  const map = new BoundedMap<string, number>(2).set('a', 1).set('b', 2).set('a', 3);
  expect(Object.fromEntries(map)).toEqual({ a: 3, b: 2 });
  expect(map.remember('c', 4)).toBe(4);
  expect(Object.fromEntries(map)).toEqual({ c: 4 });
});
