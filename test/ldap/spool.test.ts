import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Spool } from '../../src/ldap/spool.ts';

test('a spool is a queue, however pushes and shifts interleave', () => {
  const step = fc.oneof(fc.constant('shift'), fc.constantFrom(1, 200, 150_000, 400_000));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
      const spool = new Spool();
      const model: Buffer[] = [];
      const shift = () => spool.shift((bytes, start, end) => expect(model.shift().compare(bytes, start, end)).toBe(0));
      steps.forEach((size, n) => {
        if (size !== 'shift') spool.push(model[model.push(Buffer.alloc(size, n)) - 1], 0, size);
        else if (model.length > 0) shift();
        expect(spool.empty).toBe(model.length === 0);
      });
      while (model.length > 0) shift();
      expect(spool.empty).toBe(true);
      spool.close();
    }),
    { numRuns: 40 },
  );
});

test('a spool refuses with 11 past its cap, and keeps what it has', () => {
  const spool = new Spool(1_000_000);
  const message = Buffer.alloc(300_000);
  let [pushed, taken] = [0, 0];
  expect(() => {
    for (; ; pushed++) spool.push(message, 0, message.length);
  }).toThrow(expect.objectContaining({ result: expect.objectContaining({ code: 11 }) }));
  while (!spool.empty) spool.shift(() => taken++);
  spool.close();
  expect([pushed, taken]).toEqual([4, 4]);
});
