import { expect, test } from 'vitest';
import { Campaign, type Parser } from '../../tools/fuzz/campaign.ts';
import { run } from '../support/system.ts';

function fuzz(parse: Parser['parse'], inputs: number, seed = 1) {
  const campaign = new Campaign(
    { samples: ['one, two; three'], refusals: [RangeError], parse },
    seed,
    Number.MAX_SAFE_INTEGER,
  );
  campaign.run(60, inputs);
  return [...campaign.findings.values()];
}

test('a seed decides the inputs', () => {
  const tried = (seed: number) => {
    const inputs: string[] = [];
    fuzz((bytes) => void inputs.push(bytes.toString('hex', 0, 100)), 100, seed);
    return inputs;
  };
  expect(tried(1)).toEqual(tried(1));
  expect(tried(1)).not.toEqual(tried(2));
});

test('an exception is reported with its input, and a refusal is not', () => {
  const findings = fuzz((bytes) => {
    throw bytes.includes(';') ? new RangeError('refused') : new TypeError('broken');
  }, 200);
  expect(findings).toEqual([
    { kind: 'exception', detail: expect.stringContaining('broken'), input: expect.not.stringContaining(';') },
  ]);
});

test('an outsized allocation is reported', () => {
  const held: Buffer[] = [];
  expect(fuzz(() => void held.push(Buffer.allocUnsafe(256 << 20)), 1)).toMatchObject([{ kind: 'allocation' }]);
});

test('the command runs every parser', async () => {
  const { stdout } = await run('npm', ['run', '--silent', 'fuzz', '--', '--inputs', '100']);
  expect(stdout.match(/^\S+: 100 inputs/gm)).toHaveLength(10);
  // What depends on time is left to longer runs.
  expect(stdout).not.toMatch(/^ +(exception|allocation)/m);
});
