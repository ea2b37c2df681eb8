import { expect, test } from 'vitest';
import { formatMetrics } from '../../src/http/metrics.ts';
import { Activity } from '../../src/server/activity.ts';
import { observe } from '../../src/server/snapshot.ts';
import { countOperation, formatSpan, latencyQuantile, noTraffic } from '../../src/server/status.ts';

function worker(state: string, answerTimes: (number | undefined)[], others: unknown[] = []) {
  const traffic = noTraffic();
  for (const milliseconds of answerTimes) countOperation(traffic, 'search', milliseconds);
  const status = { suffix: 'cn=a\\22"', uris: ['ldap://a'], activeUri: 'ldap://a', state, connections: [], traffic };
  const mount = { id: 'a', index: 1, type: 'meta', overlays: [], suffixes: [], targets: [{ status: () => status }] };
  const activity = Object.assign(new Activity(), { siblings: { ask: async () => others } });
  activity.operations.search.completed = answerTimes.length;
  return observe(activity, { mounts: [mount] });
}

test('the figures of workers add up, and the worst state is told', async () => {
  const other = JSON.parse(JSON.stringify(await worker('down', [undefined, 40])));
  const whole = await worker('up', [2, 2], [other]);
  const [{ state, traffic }] = whole.databases[0].targets;
  expect([whole.process.count, whole.operations.search.completed, state]).toEqual([2, 4, 'down']);
  expect(traffic).toMatchObject({ operations: { search: 4 }, failures: 1, milliseconds: 44 });
  expect(latencyQuantile(traffic.latencies, 0.5)).toBeCloseTo(2.125);
  const { body } = await formatMetrics(whole, { revision: 1 });
  expect(body).toContain(String.raw`_bucket{suffix="cn=a\\22\"",uri="ldap://a",le="0.0025"} 2`);
});

test('a span shows its two largest units', () => {
  expect([-5, 1, 200_000, 187_200_000].map(formatSpan)).toEqual(['0s', '1s', '3m 20s', '2d 4h']);
});
