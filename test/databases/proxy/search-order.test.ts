import { describe, expect, test } from 'vitest';
import { encodeAssertion } from '../../../src/ldap/control-values.ts';
import { parseFilter } from '../../../src/ldap/filter-parser.ts';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { serve } from '../../support/metadir.ts';
import { scripted, send, silence } from '../../support/scripted.ts';
import { META, plainClient, ROOT, target } from './fixtures.ts';

const names = ({ entries }) => entries.map(({ dn }) => dn);

describe('a target that fails', () => {
  const failing = (entries: number, code = 80) =>
    scripted({
      search(request, response) {
        for (let i = 0; i < entries; i++) send(response, `cn=${i},${request.dn}`, {});
        response.end(code);
      },
    });
  const glued = (a, b) => `database ldap\nsuffix ou=a,${ROOT}\nsubordinate\nuri ${a.url}
    database ldap\nsuffix ${ROOT}\nuri ${b.url}`;
  const joined = (a, b) => `${META}\nonerr continue\n${target('a', a)}\n${target('b', b)}`;

  test.each([joined, glued])('with "no such object" after its entries gives no success', async (config) => {
    const { url } = await serve(config(await failing(1, 32), await scripted()));
    const { code, message } = await (await plainClient(url)).search(ROOT);
    expect([code, message]).toEqual([52, expect.stringContaining('returned entries, and then')]);
  });

  test('to send the range that it announced gives no part of the values as the whole', async () => {
    const server = await scripted({
      search(request, response) {
        send(response, 'cn=team,dc=a', request.scope === 0 ? {} : { 'member;range=0-0': ['cn=ann,dc=a'] });
        response.end();
      },
    });
    const { url } = await serve(`${META}\nmetadir-fetch-ranges on\n${target('a', server)}`);
    expect(await (await plainClient(url)).search(ROOT)).toMatchObject({ code: 51, entries: [] });
  });

  test.each([
    ['meta', joined],
    ['glue', glued],
  ])('is passed over by %s only if it has returned nothing', async (_, config) => {
    const codeAfter = async (entries: number) => {
      const { url } = await serve(config(await failing(entries), await scripted()));
      return (await (await plainClient(url)).search(ROOT)).code;
    };
    expect([await codeAfter(0), await codeAfter(1)]).toEqual([0, 80]);
  });
});

describe('the entries of several targets', () => {
  /** The first target is silent until the test answers for it. */
  async function race(entries: number, more = {}) {
    let first;
    const a = await scripted({ search: (_, response) => (first = response) });
    const b = await scripted({
      search(_, response) {
        for (let i = 0; i < entries; i++) send(response, `cn=${i},dc=b`, {});
        response.end();
      },
    });
    const client = await plainClient((await serve(`${META}\n${target('a', a)}\n${target('b', b)}`)).url);
    const answer = client.search(ROOT, '(cn=x)', ['cn'], more);
    await Promise.all([a.received('search'), b.received('search')]);
    // It goes the same way, so the earlier answer has reached the proxy by its end.
    await client.search(`ou=b,${ROOT}`, '(cn=x)', ['cn']);
    const finish = () => {
      send(first, 'cn=late,dc=a', {});
      first.end();
      return answer;
    };
    return { answer, finish };
  }

  test('come in the order of the targets', async () => {
    expect(names(await (await race(1)).finish())).toEqual([`cn=late,ou=a,${ROOT}`, `cn=0,ou=b,${ROOT}`]);
  });

  test('are cut to a size limit in that order', async () => {
    expect(names(await (await race(1, { sizeLimit: 1 })).finish())).toEqual([`cn=late,ou=a,${ROOT}`]);
  });

  test('are not held back once they are many', async () => {
    expect(names(await (await race(150)).finish()).indexOf(`cn=late,ou=a,${ROOT}`)).toBe(150);
  });

  test('leave before a time limit, although an earlier target is silent', async () => {
    const { url } = await serve(
      `${META}\n${target('a', await scripted({ search: silence }))}\n${target('b', await scripted())}`,
    );
    const answer = await (await plainClient(url)).search(ROOT, '(cn=x)', ['cn'], { timeLimit: 1 });
    expect([answer.code, answer.dns]).toEqual([3, [`cn=found,ou=b,${ROOT}`]]);
  });
});

describe('a virtual entry', () => {
  const UNKNOWN = { oid: '1.3.6.1.4.1.32473.9', critical: true, value: undefined };
  const asserting = (filter: string) => ({
    oid: ControlOid.assertion,
    critical: true,
    value: encodeAssertion(parseFilter(filter)),
  });

  async function start(settings = '') {
    const server = await scripted();
    const { url } = await serve(
      `schemadn cn=Types\n${META}\nmetadir-virtual-root on\n${target('a', server)}\n${settings}`,
    );
    const client = await plainClient(url);
    const ask = async (scope: string, control) => {
      const { code, dns } = await client.search(ROOT, '(objectClass=*)', [], { scope, controls: [control] });
      return [code, dns.length];
    };
    return { server, client, ask };
  }

  test('is not sent before a critical control is refused', async () => {
    const { ask } = await start();
    expect([await ask('base', UNKNOWN), await ask('sub', UNKNOWN)]).toEqual([
      [12, 0],
      [12, 0],
    ]);
  });

  test('is sent where the targets take the control', async () => {
    expect(await (await start(`metadir-pass-control ${UNKNOWN.oid}`)).ask('sub', UNKNOWN)).toEqual([0, 2]);
  });

  test("is what an assertion is about, and not the target's top entry", async () => {
    const { ask, server } = await start();
    expect([await ask('sub', asserting('(dc=other)')), await ask('sub', asserting('(dc=example)'))]).toEqual([
      [122, 0],
      [0, 2],
    ]);
    expect(server.seen.map(({ controls }) => controls)).toEqual([[]]);
  });

  test("names the schemadn, as the targets' entries do", async () => {
    const { values } = await (await start()).client.search(ROOT, '(objectClass=*)', ['subschemaSubentry']);
    expect(values('subschemaSubentry')).toEqual(['cn=Types', 'cn=Types']);
  });
});
