import { beforeAll, describe, expect, test } from 'vitest';
import { encodeSequence } from '../../../src/ldap/ber-writer.ts';
import { decodePage, pageControl } from '../../../src/ldap/control-values.ts';
import { findControl } from '../../../src/ldap/control.ts';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { logIn, META, person, plainClient, ROOT, target } from './fixtures.ts';

const NO_COOKIE = Buffer.alloc(0);
const BY_UID = {
  oid: ControlOid.sortRequest,
  critical: true,
  value: encodeSequence((writer) =>
    writer.list(0x30, ['uid'], (_, name) => {
      writer.text(name);
      writer.text('caseIgnoreOrderingMatch', 0x80);
    }),
  ),
};

/** Two entries, from `offset` on. */
function listView(offset: number, context?: Buffer) {
  const value = encodeSequence((writer) => {
    writer.integer(0);
    writer.integer(1);
    writer.list(0xa0, [offset, 0], (_, number) => writer.integer(number));
    if (context) writer.octets(context);
  });
  return { oid: ControlOid.listView, critical: true, value };
}

async function page(client, size: number, cookie = NO_COOKIE, controls = [BY_UID]) {
  const answer = await client.search(ROOT, '(uid=*)', ['1.1'], {
    controls: [...controls, pageControl({ size, cookie })],
  });
  return { ...answer, cookie: decodePage(findControl(answer.controls, ControlOid.pagedResults)!).cookie };
}

async function rest(pages: AsyncIterable<string[]>) {
  const dns: string[] = [];
  for await (const each of pages) dns.push(...each);
  return dns;
}

describe.skipIf(noSlapd)('searches that keep state on slapd', () => {
  let a, limited;
  beforeAll(async () => {
    [a, limited] = await Promise.all([
      startDirectory('dc=a', 'a', { people: 12, global: 'moduleload sssvlv', database: 'overlay sssvlv' }),
      startDirectory('dc=b', 'b', { people: 12, database: 'limits * size=5 size.prtotal=unlimited' }),
    ]);
  });

  const start = async (settings = '') => (await serve(`${META}\n${settings}\n${target('a', a)}`)).url;

  test.each(['', 'client-pr 7', 'client-pr 100'])(
    'with "%s" each sorted page has the sort response',
    async (setting) => {
      const client = await plainClient(await start(setting));
      const responses = [];
      for (let cookie = NO_COOKIE, first = true; first || cookie.length > 0; first = false) {
        const answer = await page(client, 4, cookie);
        responses.push(answer.controls.filter(({ oid }) => oid === ControlOid.sortResponse).length);
        ({ cookie } = answer);
      }
      expect(responses).toEqual([1, 1, 1]);
    },
  );

  test('sorted searches that a client ends give up their places, of which a connection has five', async () => {
    const client = await logIn(await start(), 'a1');
    for (let i = 0; i < 8; i++) {
      const since = a.output.length;
      const { code, cookie } = await page(client, 2);
      expect(code).toBe(0);
      await page(client, 0, cookie);
      await a.logged(/SEARCH RESULT .*nentries=0/, since);
    }
  });

  test('a sorted search ends when its client leaves', async () => {
    const client = await plainClient(await start());
    const since = a.output.length;
    expect((await page(client, 2)).cookie.length).toBeGreaterThan(0);
    client.connection.close();
    await a.logged(/SEARCH RESULT .*err=0 .*nentries=0/, since);
  });

  test.each([
    ['a bound client', (url: string) => logIn(url, 'a1')],
    ['an anonymous one', (url: string) => plainClient(url)],
  ])('the list view of %s is not paged, goes on from its context, and ends with the client', async (_, connect) => {
    const url = await start(`client-pr 1\nmetadir-pass-control ${ControlOid.listView}`);
    const [client, other] = await Promise.all([connect(url), plainClient(url)]);
    const view = (offset: number, context?: Buffer) =>
      client.search(ROOT, '(&(uid=*)(sn=User))', ['1.1'], { controls: [BY_UID, listView(offset, context)] });
    const since = a.output.length;
    const first = await view(1);
    await other.search(ROOT, '(uid=*)');
    // The context is the last field of the response, and in slapd a pointer.
    const second = await view(5, findControl(first.controls, '2.16.840.1.113730.3.4.10')!.value!.subarray(-8));
    expect([first.dns, second.dns]).toEqual([['a0', 'a1'].map(person), ['a2', 'a3'].map(person)]);
    await a.logged(/\(sn=user\)/i, since);
    const [, connection] = /(conn=\d+) op=\d+ SRCH .*\(sn=user\)/i.exec(a.output.slice(since))!;
    client.connection.close();
    await a.logged(new RegExp(`${connection} fd=\\d+ closed`), since);
  });

  test('a target that is lost between pages fails the search, although another answers', async () => {
    const lost = await startDirectory('dc=c', 'c', { people: 8 });
    const { url } = await serve(`${META}\nonerr continue\n${target('c', lost)}\n${target('a', a)}`);
    const pages = (await plainClient(url)).pages(ROOT, '(uid=*)', 2);
    await pages.next();
    await lost.stop();
    await expect(rest(pages)).rejects.toThrow(/ended with 52/);
  });

  describe('two paged searches on one bound connection', () => {
    async function interrupted() {
      const proxy = await serve(`${META}\n${target('b', limited)}`);
      const client = await logIn(proxy.url, 'b1');
      const outer = client.pages(ROOT, '(uid=*)', 2);
      const first = (await outer.next()).value as string[];
      const inner = await rest(client.pages(ROOT, '(uid=*)', 3));
      return { client, outer, first, inner };
    }

    test("both get past the target's size limit", async () => {
      const { outer, first, inner } = await interrupted();
      expect(inner).toHaveLength(12);
      expect([...first, ...(await rest(outer))].sort()).toEqual(inner.sort());
    });

    test('the earlier fails if it cannot find its place again', async () => {
      const { outer } = await interrupted();
      const admin = await plainClient(limited.url, 'cn=admin,dc=b', 'admin');
      await admin.connection.perform({ kind: 'delete', dn: 'uid=b0,ou=people,dc=b', controls: [] });
      await expect(rest(outer)).rejects.toThrow(/53: .*entries have changed/);
    });
  });
});
