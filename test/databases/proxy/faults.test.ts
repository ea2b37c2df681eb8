import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { BerWriter } from '../../../src/ldap/ber-writer.ts';
import { ExtendedOid } from '../../../src/ldap/oids.ts';
import { ResultTag } from '../../../src/ldap/request.ts';
import { writeResult } from '../../../src/ldap/response-codec.ts';
import { serve } from '../../support/metadir.ts';
import { scripted, send, silence } from '../../support/scripted.ts';
import { DEAD_URL } from '../../support/system.ts';
import { DATABASE, logIn, META, person, plainClient, replace, ROOT, target, targetEntry } from './fixtures.ts';

const BAD = `ou=bad,${ROOT}`;
const hangUp = (request) => request.connection.destroy();

function notice() {
  const writer = new BerWriter();
  writeResult(writer, 0, ResultTag.extended, {
    code: 52,
    message: 'going down',
    oid: ExtendedOid.noticeOfDisconnection,
  });
  return writer.view();
}

describe.concurrent('a faulty target', () => {
  test.each([
    ['hangs up', hangUp, 52, 'closed'],
    ['resets', (request) => request.connection.resetAndDestroy(), 52, 'ECONNRESET'],
    ['sends garbage', (request) => request.connection.write('HTTP/1.1 400\r\n'), 52, 'not an LDAP message'],
    [
      'announces a huge answer',
      (request) => request.connection.write(Buffer.from('30847fffffff', 'hex')),
      52,
      'over the limit',
    ],
    [
      'sends a broken entry',
      ({ connection, messageId }) => connection.write(Buffer.from([48, 7, 2, 1, messageId, 100, 2, 4, 9])),
      52,
      'invalid answer',
    ],
    ['sends a notice of disconnection', (request) => request.connection.write(notice()), 52, 'going down'],
    ['hangs', silence, 11, 'Operation timed out'],
  ])('that %s costs only the operations that need it', async (_, search, code, reason) => {
    const [bad, good] = await Promise.all([scripted({ search }), scripted()]);
    const proxy = await serve(`${META}\n${target('bad', bad)}\ntimeout 1\n${target('good', good)}`);
    const client = await plainClient(proxy.url);
    const [failed, served] = await Promise.all([client.search(BAD), client.search(`ou=good,${ROOT}`)]);
    expect(failed).toMatchObject({ code, message: expect.stringContaining(`target "${BAD}"`) });
    expect(failed.message).toContain(reason);
    expect(served.dns).toEqual([`cn=found,ou=good,${ROOT}`]);
    delete bad.script.search;
    expect((await client.search(BAD)).code).toBe(0);
  });

  test('is asked again only for a read that has returned nothing', async () => {
    const bad = await scripted({
      search(request, response) {
        if (request.dn.toString() !== 'dc=bad') send(response, 'cn=first,dc=bad', {});
        request.connection.end();
      },
      del: hangUp,
    });
    const client = await logIn(
      (await serve(`${META}\nrebind-as-user yes\n${target('b', bad)}\n${target('bad', bad)}`)).url,
      'b1',
    );
    await client.search(BAD);
    expect(await client.search(`ou=x,${BAD}`)).toMatchObject({ code: 52, dns: [`cn=first,${BAD}`] });
    const write = await client.connection.perform({ kind: 'delete', dn: person('b1'), controls: [] });
    expect(write).toMatchObject({ code: 52, message: expect.stringContaining('may have made the change') });
    expect(bad.seen.map(({ kind }) => kind)).toEqual(['bind', 'search', 'search', 'search', 'del']);
  });

  test('that closes idle connections goes unnoticed', async () => {
    const server = await scripted();
    const client = await plainClient((await serve(`${META}\n${target('a', server)}`)).url);
    for (let round = 0; round < 3; round++) {
      expect((await client.search(ROOT)).code).toBe(0);
      server.hangUp();
    }
  });

  test('that stays silent is given up for the next URI, which then stays first', async () => {
    const [mute, sound] = await Promise.all([scripted({ search: silence, bind: silence }), scripted()]);
    const { url } = await serve(`${META}\n${target('a', { url: DEAD_URL }, mute, sound)}\ntimeout 1`);
    expect((await (await plainClient(url)).search(ROOT)).dns).toHaveLength(1);
    await logIn(url, 'a1');
    expect([mute.seen.length, sound.seen.length]).toEqual([1, 2]);
  });

  test('that never answers a bind gets as long as nretries and bind-timeout allow', async () => {
    const mute = await scripted({ bind: silence });
    const client = await plainClient((await serve(`${META}\nnretries 1\nbind-timeout 1000\n${target('a', mute)}`)).url);
    expect((await client.bind(person('a1'), 'pw')).code).toBe(11);
    await mute.closed(mute.seen[0]);
  });

  test('hears that a search was abandoned', async () => {
    const slow = await scripted({ search: silence });
    const client = await plainClient((await serve(`${META}\n${target('a', slow)}`)).url);
    void client.search(ROOT).catch(() => {});
    await slow.received('search');
    const arrival = once(slow.seen[0].socket, 'data');
    client.connection.abandon(1);
    expect([...(await arrival)[0].subarray(-3)]).toEqual([0x50, 1, 1]);
  });

  test("fills asyncmeta's connections, and further requests are refused as busy", async () => {
    const slow = await scripted({ search: silence });
    const limits = 'max-target-conns 1\nmax-pending-ops 2\ntimeout 30';
    const client = await plainClient(
      (await serve(`database asyncmeta\nsuffix ${ROOT}\n${limits}\n${target('a', slow)}`)).url,
    );
    for (let i = 0; i < 2; i++) void client.search(ROOT, '(uid=x)').catch(() => {});
    await slow.received('search', 2);
    expect((await client.search(ROOT, '(uid=x)')).code).toBe(51);
  });
});

describe.concurrent('quarantine', () => {
  const unavailable = (_, response) => response.end(52);

  test('keeps requests from a target, and follows a change of its pattern', async () => {
    const bad = await scripted({ search: unavailable });
    const proxy = await serve(`${META}\nquarantine 3600,+\n${target('bad', bad)}`);
    const client = await plainClient(proxy.url);
    await client.search(BAD);
    delete bad.script.search;
    await proxy.ldapmodify(replace(targetEntry(0), 'olcDbMap', 'attribute mail'));
    expect(await client.search(BAD)).toMatchObject({ code: 52, message: expect.stringContaining('quarantined') });
    expect(bad.seen).toHaveLength(1);
    await proxy.ldapmodify(replace(DATABASE, 'olcDbQuarantine', '0,+'));
    expect((await client.search(BAD)).code).toBe(0);
  });

  test('allows one trial at a time, and none once they have run out', async () => {
    const bad = await scripted({ search: unavailable });
    const client = await plainClient((await serve(`${META}\nquarantine 0,1\n${target('bad', bad)}`)).url);
    await client.search(BAD);
    let failTrial;
    bad.script.search = (_, response) => (failTrial = () => response.end(52));
    const trial = client.search(BAD);
    await bad.received('search', 2);
    expect((await client.search(BAD)).message).toContain('quarantined');
    failTrial();
    await trial;
    expect((await client.search(BAD)).message).toContain('its trials have run out');
    expect(bad.seen).toHaveLength(2);
  });

  test("is ended by metadir-health-check, which spends no client's request", async () => {
    const bad = await scripted({ search: unavailable });
    const proxy = await serve(`${META}\nquarantine 3600,+\nmetadir-health-check 1\n${target('bad', bad)}`);
    const client = await plainClient(proxy.url);
    await client.search(BAD);
    delete bad.script.search;
    await expect.poll(() => proxy.log.join(), { timeout: 30_000 }).toContain('answers again');
    expect([(await client.search(BAD)).code, bad.seen.length]).toEqual([0, 2]);
  });
});

describe.concurrent('a list of URIs', () => {
  test('returns to the first under metadir-health-check', async () => {
    const [first, second] = await Promise.all([scripted({ search: hangUp }), scripted()]);
    const client = await plainClient(
      (await serve(`${META}\nmetadir-health-check 1\n${target('a', first, second)}`)).url,
    );
    expect([(await client.search(ROOT)).code, second.seen.length]).toEqual([0, 1]);
    delete first.script.search;
    const before = first.seen.length;
    await expect
      .poll(() => client.search(ROOT).then(() => first.seen.length), { timeout: 30_000 })
      .toBeGreaterThan(before);
  });

  test('takes turns under metadir-balance round-robin', async () => {
    const servers = await Promise.all([scripted(), scripted()]);
    const client = await plainClient(
      (await serve(`${META}\nmetadir-balance round-robin\n${target('a', ...servers)}`)).url,
    );
    for (let i = 0; i < 6; i++) await client.search(ROOT);
    expect(servers.map(({ seen }) => seen.length)).toEqual([3, 3]);
  });

  test('avoids the busy one under metadir-balance least-pending', async () => {
    const [busy, free] = await Promise.all([scripted({ search: silence }), scripted()]);
    const client = await plainClient(
      (await serve(`${META}\nmetadir-balance least-pending\n${target('a', busy, free)}`)).url,
    );
    void client.search(ROOT).catch(() => {});
    await busy.received('search');
    for (let i = 0; i < 4; i++) await client.search(ROOT);
    expect([busy.seen.length, free.seen.length]).toEqual([1, 4]);
  });

  test.each(['idle-timeout 1', 'conn-ttl 1'])('%s closes pooled and restorable connections', async (setting) => {
    const server = await scripted();
    const { url } = await serve(`${META}\nrebind-as-user yes\n${setting}\n${target('a', server)}`);
    await (await plainClient(url)).search(ROOT);
    const client = await logIn(url, 'a1');
    await Promise.all(server.seen.map((request) => server.closed(request)));
    await client.search(ROOT);
    expect(server.seen.map(({ kind }) => kind)).toEqual(['search', 'bind', 'bind', 'search']);
  });
});
