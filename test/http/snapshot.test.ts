import { expect, test } from 'vitest';
import { formatMetrics } from '../../src/http/metrics.ts';
import { ProcessActivity } from '../../src/server/status/activity.ts';
import { answerSiblings, observe } from '../../src/server/status/snapshot.ts';
import { formatSpan, latencyQuantile } from '../../src/server/status/status.ts';
import { OwnTotals } from '../../src/server/status/totals.ts';
import { countOperation, noTraffic } from '../../src/upstream/traffic.ts';

function target(id: string, uri: string, answerTimes: (number | undefined)[], state = 'up') {
  const traffic = noTraffic();
  for (const milliseconds of answerTimes) countOperation(traffic, 'search', milliseconds);
  return {
    traffic,
    status: () => ({
      id,
      suffix: 'cn=a\\22"',
      uris: [uri],
      uriStates: [state],
      activeUri: uri,
      state,
      connections: [],
    }),
  };
}

function directory(...targets: ReturnType<typeof target>[]) {
  return { mounts: [{ id: 'a', index: 1, type: 'meta', overlays: [], suffixes: [], targets }], expectations: () => [] };
}

test('the figures of workers add up, and the worst state is told', async () => {
  const totals = new OwnTotals();
  const replies = new Map<string, () => unknown>();
  const other = new ProcessActivity({ totals, answer: (topic, reply) => replies.set(topic, reply) });
  const own = new ProcessActivity({ totals, ask: async (topic) => [replies.get(topic)()] });
  other.operations.search.completed = own.operations.search.completed = 2;
  answerSiblings(other, directory(target('t', 'ldap://a', [undefined, 40], 'down')));
  const whole = await observe(own, directory(target('t', 'ldap://a', [2, 2])));
  const [{ state, traffic }] = whole.databases[0].targets;
  expect([whole.process.count, whole.operations.search.completed, state]).toEqual([2, 4, 'down']);
  expect(traffic).toMatchObject({ operations: { search: 4 }, failures: 1, milliseconds: 44 });
  expect(latencyQuantile(traffic.latencies, 0.5)).toBeCloseTo(2.125);
  const { body } = await formatMetrics(whole, { revision: 1 });
  expect(body).toContain(String.raw`_bucket{suffix="cn=a\\22\"",uri="ldap://a",le="0.0025"} 2`);
});

test('counts outlast the removal of a target and a change of its URI, and a twin does not double them', async () => {
  const activity = new ProcessActivity();
  async function searches(...targets: ReturnType<typeof target>[]) {
    const snapshot = await observe(activity, directory(...targets));
    const [database] = snapshot.databases;
    const { body } = await formatMetrics(snapshot, { revision: 1 });
    const series = [...body.matchAll(/^metadir_target_operations_total.*uri="ldap:..(\w)".* (\d+)$/gm)];
    return {
      monitor: [database, ...database.targets].map(({ traffic }) => traffic.operations.search),
      metrics: Object.fromEntries(series.map(([, host, count]) => [host, Number(count)])),
    };
  }
  const first = target('1', 'ldap://a', [1, 1]);
  const twin = { ...target('2', 'ldap://a', []), traffic: first.traffic };
  expect(await searches(first, twin)).toEqual({ monitor: [2, 2, 2], metrics: { a: 2 } });
  answerSiblings(activity, directory(first, target('3', 'ldap://c', [1])))();
  expect(await searches(first)).toEqual({ monitor: [3, 2], metrics: { a: 2 } });
  expect(await searches(target('1', 'ldap://b', [1]))).toEqual({ monitor: [4, 3], metrics: { b: 1 } });
  expect(await searches(target('4', 'ldap://a', [1]))).toEqual({ monitor: [5, 1], metrics: { a: 3 } });
});

test('of the series that are no longer read, only the latest are kept', async () => {
  const totals = new OwnTotals();
  const { traffic } = target('t', 'ldap://a', [undefined]);
  const add = (name: string) => totals.add({ server: {}, traffic: new Map([[name, traffic]]) });
  add('in use');
  for (let n = 0; n < 4000; n++) {
    add(`retired ${n}`);
    await totals.read(['in use']);
  }
  const kept = await totals.read(['in use', 'retired 0', 'retired 3999']);
  expect([...kept.traffic.values()].map(({ failures }) => failures)).toEqual([1, 0, 1]);
});

test('a span shows its two largest units', () => {
  expect([-5, 1, 200_000, 187_200_000].map(formatSpan)).toEqual(['0s', '1s', '3m 20s', '2d 4h']);
});
