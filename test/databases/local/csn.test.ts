import { describe, expect, test } from 'vitest';
import { CsnCounter } from '../../../src/databases/local/csn.ts';
import { metadir } from '../../support/metadir.ts';
import { startNode } from '../../support/node.ts';
import { scratchFolder } from '../../support/system.ts';
import { accounts, configFile, database, describing, ROOT, TOP, wire } from './support.ts';

const csn = (time: string) => `${time}Z#000000#000#000000`;

test.each([
  ['29991231235959.999999', '30000101000000.000000'],
  ['29990101000000.000009', '29990101000000.000010'],
])('after %s comes %s', (last, next) => {
  expect(new CsnCounter(csn(last)).next(0).csn).toBe(csn(next));
});

test.each(['99991231235959.999999', '29991331000000.000000', '29991231235960.999999', 'z'])(
  '%s is not followed',
  (last) => {
    const stamp = new CsnCounter(csn(last)).next(0);
    expect(stamp.csn.slice(0, 14)).toBe(stamp.time.slice(0, 14));
  },
);

describe.each(['mdb', 'ldif'])('on %s', (type) => {
  test('CSNs count on from one of the future, across workers and a restart', async () => {
    const file = configFile(database(type, scratchFolder()));
    const input = `${TOP}${accounts(2)}dn: cn=ahead,dc=x\nobjectClass: device\nentryCSN: ${csn('29990101000000.000000')}\n`;
    expect((await metadir(['add', '-f', file], { input })).code).toBe(0);
    const first = await startNode(['-f', file, '--workers', '2']);
    const clients = [await wire(first.url, ...ROOT), await wire(first.url, ...ROOT)];
    await clients[0].load('dn: cn=ahead,dc=x\nchangetype: delete');
    await Promise.all(clients.map((client, n) => client.load(accounts(10, `uid=u${n},dc=x`))));
    await first.stop();
    const root = await wire((await startNode(['-f', file])).url, ...ROOT);
    await root.load(describing('dc=x', 'last'));
    const { entries } = await root.search('dc=x', 'sub', '(entryCSN>=29990101000000.000000Z#000000#000#000000)', {
      attributes: ['entryCSN'],
    });
    expect(new Set(entries.map(({ attributes }) => String(attributes[0].values))).size).toBe(21);
    expect(await root.values('dc=x', 'entryCSN')).toEqual([csn('29990101000000.000022')]);
    expect((await root.values('dc=x', 'modifyTimestamp'))[0]).toMatch(/^20/);
  });
});
