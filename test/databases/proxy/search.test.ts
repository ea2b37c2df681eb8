import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { beforeAll, describe, expect, test } from 'vitest';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { serve } from '../../support/metadir.ts';
import { scripted, send, silence } from '../../support/scripted.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { atEnd, certificate, DEAD_URL } from '../../support/system.ts';
import { logIn, META, person, plainClient, replace, ROOT, target, targetEntry } from './fixtures.ts';

const BADGE = `attributetype ( 1.3.6.1.4.1.32473.7.1 NAME 'badgeOwner' SUP distinguishedName )`;

const referral = (ou: string, url: string) =>
  `dn: ou=${ou},dc=a\nobjectClass: referral\nobjectClass: extensibleObject\nou: ${ou}\nref: ${url}`;

async function all<T>(pages: AsyncIterable<T>) {
  const list: T[] = [];
  for await (const page of pages) list.push(page);
  return list;
}

describe.skipIf(noSlapd)('searching slapd', () => {
  let a, b;
  beforeAll(async () => {
    const badge =
      'dn: cn=badge,dc=b\nobjectClass: device\nobjectClass: extensibleObject\ncn: badge\nbadgeOwner: uid=b1,ou=people,dc=b';
    b = await startDirectory('dc=b', 'b', { people: 12, global: BADGE, ldif: badge });
    const ldif = [referral('far', `${b.url}/ou=people,dc=b`), referral('gone', `${DEAD_URL}/dc=gone`)].join('\n\n');
    a = await startDirectory('dc=a', 'a', { people: 12, ldif, database: 'limits * size=10 size.prtotal=unlimited' });
  });

  test('pages span targets, with other operations and a change between them', async () => {
    const proxy = await serve(`${META}\n${target('a', a)}\n${target('b', b)}`);
    const client = await logIn(proxy.url, 'a1');
    const pages = [];
    for await (const page of client.pages(ROOT, '(uid=*)', 5)) {
      pages.push(page);
      expect((await client.search(person('a1'))).values('roomNumber')).toEqual(['room-a1']);
      if (pages.length > 1) continue;
      const change = `dn: ${targetEntry(1)}\nchangetype: modify\nadd: olcDbNetworkTimeout\nolcDbNetworkTimeout: 9`;
      expect((await proxy.ldapmodify(change)).code).toBe(0);
    }
    expect(pages.map((page) => page.length)).toEqual([5, 5, 5, 5, 4]);
    expect(new Set(pages.flat()).size).toBe(24);
  });

  test('two paged searches can share a bound connection', async () => {
    const client = await logIn((await serve(`${META}\n${target('b', b)}`)).url, 'b1');
    const searches = await Promise.all([3, 5].map((size) => all(client.pages(ROOT, '(uid=*)', size))));
    expect(searches.map((pages) => new Set(pages.flat()).size)).toEqual([12, 12]);
  });

  test("client-pr gets past a target's size limit", async () => {
    const count = async (settings: string) => {
      const { code, dns } = await (
        await plainClient((await serve(`${META}\n${settings}\n${target('a', a)}`)).url)
      ).search(ROOT, '(uid=*)');
      return [code, dns.length];
    };
    expect([await count(''), await count('client-pr 4')]).toEqual([
      [4, 10],
      [0, 12],
    ]);
  });

  test("the first operation knows the target's own attributes", async () => {
    const client = await plainClient((await serve(`${META}\n${target('b', b)}`)).url);
    expect((await client.search(ROOT, `(BADGEOWNER=${person('b1')})`)).values('badgeOwner')).toEqual([person('b1')]);
  });

  test.each([
    ['a silent first URI', true],
    ['a target that took connections and dropped them', false],
  ])("%s does not keep the target's schema from being read", async (_, silent) => {
    let faulty = true;
    const front = createServer((socket) => {
      socket.on('error', () => {});
      if (!faulty) pipeline(socket, connect(Number(new URL(b.url).port), '127.0.0.1'), socket, () => {});
      else if (!silent) socket.once('data', () => socket.destroy());
    }).listen(0, '127.0.0.1');
    await once(front, 'listening');
    atEnd(() => front.close());
    const servers = [{ url: `ldap://127.0.0.1:${front.address().port}` }, ...(silent ? [b] : [])];
    const client = await plainClient((await serve(`${META}\ntimeout 1\n${target('b', ...servers)}`)).url);
    const search = () => client.search(ROOT, `(badgeOwner=${person('b1')})`);
    expect((await search()).dns).toHaveLength(silent ? 1 : 0);
    faulty = false;
    expect((await search()).values('badgeOwner')).toEqual([person('b1')]);
  });

  test("a relay rewrites the DNs in a target's own attributes", async () => {
    const { url } = await serve(`database ldap\nsuffix dc=b\nuri ${b.url}
      database relay\nsuffix ou=b,${ROOT}\noverlay rwm\nrwm-suffixmassage dc=b`);
    const answer = await (await plainClient(url)).search(`ou=b,${ROOT}`, `(badgeOwner=${person('b1')})`);
    expect(answer.values('badgeOwner')).toEqual([person('b1')]);
  });

  test('a referral to the target itself is followed as the client', async () => {
    const server = await startDirectory('dc=s', 's');
    const proxy = await serve(`database ldap\nsuffix dc=s\nuri ${server.url}`);
    const admin = await proxy.connect('cn=admin,dc=s', 'admin');
    await admin.add('ou=near,dc=s', {
      objectClass: ['referral', 'extensibleObject'],
      ou: 'near',
      ref: `${server.url}/ou=people,dc=s`,
    });
    const client = await plainClient(proxy.url, 'uid=s1,ou=people,dc=s', 'pw-s1');
    expect((await client.search('uid=s1,ou=near,dc=s')).values('roomNumber')).toEqual(['room-s1']);
  });

  test('omit-unknown-schema leaves them out, and noundeffilter answers for the target', async () => {
    const { url } = await serve(`database ldap\nsuffix dc=b\nuri ${b.url}\nomit-unknown-schema yes\nnoundeffilter yes`);
    const client = await plainClient(url);
    expect((await client.search('dc=b', '(cn=badge)')).entries[0].attributes.map(({ name }) => name)).toEqual([
      'objectClass',
      'cn',
    ]);
    const found = async (item: string) => (await client.search('dc=b', `(|(uid=b1)${item})`)).dns.length;
    expect([await found('(badgeOwner=cn=x)'), await found('(unheardOf=1)'), await found('(uidNumber=x)')]).toEqual([
      1, 0, 0,
    ]);
  });

  test('in meta, noundeffilter leaves unknown attributes to the target', async () => {
    const client = await plainClient((await serve(`${META}\nnoundeffilter yes\n${target('b', b)}`)).url);
    const found = async (item: string) => (await client.search(ROOT, `(|(uid=b1)${item})`)).dns.length;
    expect([await found('(unheardOf=1)'), await found('(uidNumber=x)')]).toEqual([1, 0]);
  });

  test.each([
    ['chase-referrals no', 0, 2],
    ['chase-referrals no\nnorefs yes', 0, 0],
    ['chase-referrals yes', 1, 1],
    ['chase-referrals yes\nnorefs yes', 1, 0],
  ])('with "%s" a search finds %i entries and %i references', async (settings, entries, references) => {
    const client = await plainClient((await serve(`database ldap\nsuffix dc=a\nuri ${a.url}\n${settings}`)).url);
    const answer = await client.search('dc=a', '(uid=b1)');
    expect([answer.code, answer.dns.length, answer.references.length]).toEqual([0, entries, references]);
  });

  test.each([
    ['no', false],
    ['yes', true],
  ])('with rebind-as-user %s, that a referral gets the password is %s', async (setting, sent) => {
    const since = b.output.length;
    const { url } = await serve(`database ldap\nsuffix dc=a\nuri ${a.url}\nrebind-as-user ${setting}`);
    await (await plainClient(url, 'uid=a1,ou=people,dc=a', 'pw-a1')).search('ou=far,dc=a', '(uid=b1)');
    await b.logged(/ closed/, since);
    expect(b.output.slice(since).includes('BIND dn="uid=a1,ou=people,dc=a"')).toBe(sent);
  });

  test('a password that the target got after StartTLS follows no referral in clear', async () => {
    const { cert, key } = await certificate();
    const global = `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}`;
    const secure = await startDirectory('dc=a', 'a', { global, ldif: referral('far', `${b.url}/ou=people,dc=b`) });
    const settings = `rebind-as-user yes\ntls try-start tls_cacert=${cert}`;
    const { url } = await serve(`database ldap\nsuffix dc=a\nuri ${secure.url}\n${settings}`);
    const since = b.output.length;
    const client = await plainClient(url, 'uid=a1,ou=people,dc=a', 'pw-a1');
    expect((await client.search('ou=far,dc=a', '(uid=b1)')).code).toBe(10);
    await b.logged(/ closed/, since);
    expect(b.output.slice(since)).not.toContain('BIND');
  });

  test('a slow reader gets its whole answer, and delays nobody', async () => {
    const large = await startDirectory('dc=l', 'l', { people: 20_000 });
    const { url } = await serve(`sizelimit unlimited\n${META}\n${target('l', large)}`);
    const [slow, quick] = await Promise.all([plainClient(url), plainClient(url)]);
    slow.connection.socket.pause();
    const answers = [slow.search(ROOT, '(sn=User)', ['*', '+']), slow.search(ROOT, '(uid=*)', ['*', '+'])];
    expect((await quick.search(ROOT, '(uid=*)', ['1.1'])).dns).toHaveLength(20_000);
    expect((await quick.search(ROOT, '(uid=l7)')).dns).toHaveLength(1);
    slow.connection.socket.resume();
    expect((await Promise.all(answers)).map(({ code, dns }) => [code, dns.length])).toEqual([
      [0, 20_000],
      [0, 20_000],
    ]);
  });
});

test('a target that cannot page is paged for', async () => {
  const server = await scripted({
    search(_, response) {
      for (let i = 0; i < 25; i++) send(response, `cn=${i},dc=a`, {});
      response.end();
    },
  });
  const client = await plainClient((await serve(`${META}\n${target('a', server)}`)).url);
  expect((await all(client.pages(ROOT, '(cn=*)', 10))).map((page) => page.length)).toEqual([10, 10, 5]);
});

test('referrals that never end are cut off', async () => {
  let hops = 0;
  const server = await scripted({
    search(_, response) {
      const url = Buffer.from(`${server.url}/ou=${hops++},dc=a`);
      const body = [10, 1, 10, 4, 0, 4, 0, 0xa3, url.length + 2, 4, url.length, ...url];
      response.connection.write(
        Buffer.from([48, body.length + 5, 2, 1, response.messageId, 101, body.length, ...body]),
      );
    },
  });
  const client = await plainClient((await serve(`database ldap\nsuffix dc=a\nuri ${server.url}`)).url);
  expect([(await client.search('dc=a')).code, hops]).toEqual([54, 6]);
});

test.each([
  ['no', {}, '(objectclass=*)'],
  ['discover', {}, '(objectclass=*)'],
  ['discover', { supportedFeatures: ['1.3.6.1.4.1.4203.1.5.3'] }, '(&)'],
  ['yes', {}, '(&)'],
])('with t-f-support %s and the root DSE %j, (&) arrives as %s', async (setting, rootDse, expected) => {
  let arrived;
  const search = (request, response) => {
    arrived = request.filter.type === 'AndFilter' ? '(&)' : request.filter.toString().toLowerCase();
    response.end();
  };
  const { url } = await serve(`${META}\nt-f-support ${setting}\n${target('a', await scripted({ search }, rootDse))}`);
  await (await plainClient(url)).search(ROOT, '(&)', ['cn']);
  expect(arrived).toBe(expected);
});

describe('a control that the proxy does not know', () => {
  const OID = '1.3.6.1.4.1.32473.9';

  async function fate(settings: string, { bound = true, base = `ou=a,${ROOT}`, critical = false } = {}) {
    const server = await scripted();
    const { url } = await serve(`${META}\n${target('b', server)}\n${target('a', server)}\n${settings}`);
    const client = await (bound ? logIn(url, 'a1') : plainClient(url));
    const controls = [OID, ControlOid.manageDsaIt].map((oid) => ({ oid, critical, value: undefined }));
    const { code } = await client.search(base, '(cn=*)', [], { controls });
    return code || (server.seen.some((request) => request.controls.includes(OID)) ? 'passed' : 'dropped');
  }

  test("is passed on the client's own connection to one target", async () => {
    expect(await fate('')).toBe('passed');
  });

  test.each([
    ['an anonymous client', '', { bound: false }],
    ['several targets', '', { base: ROOT }],
    ['a map that hides', 'map attribute mail', {}],
    ['an access rule that hides', 'access to attrs=mail by * none\naccess to * by * read', {}],
  ])('is dropped, or refused if critical, with %s', async (_, settings, situation) => {
    expect([await fate(settings, situation), await fate(settings, { ...situation, critical: true })]).toEqual([
      'dropped',
      12,
    ]);
  });

  test.each([
    ['rebind-as-user yes', [true, 0]],
    ['idassert-bind bindmethod=simple binddn=cn=x credentials=y mode=self', [false, 52]],
  ])('with "%s" and a lost connection, being passed and the result if critical are %j', async (settings, expected) => {
    const server = await scripted();
    const client = await logIn((await serve(`${META}\n${target('a', server)}\n${settings}`)).url, 'a1');
    const ask = (critical: boolean) => {
      server.hangUp();
      return client.search(ROOT, '(cn=*)', [], { controls: [{ oid: OID, critical, value: undefined }] });
    };
    expect((await ask(false)).code).toBe(0);
    expect([server.seen.at(-1).controls.includes(OID), (await ask(true)).code]).toEqual(expected);
  });

  test('is passed anywhere under metadir-pass-control', async () => {
    expect(await fate(`map attribute mail\nmetadir-pass-control ${OID}`, { bound: false })).toBe('passed');
  });
});

test('a change waits for no operation, and the operation keeps its target', async () => {
  let answer;
  const slow = await scripted({ search: (_, response) => (answer = response) });
  const proxy = await serve(`${META}\n${target('a', slow)}`);
  const waiting = (await plainClient(proxy.url)).search(ROOT);
  await slow.received('search');
  slow.script.search = silence;
  expect((await proxy.ldapmodify(replace(targetEntry(0), 'olcDbURI', `${DEAD_URL}/ou=z,${ROOT}`))).code).toBe(0);
  send(answer, 'cn=late,dc=a', {});
  answer.end();
  expect((await waiting).dns).toEqual([`cn=late,ou=a,${ROOT}`]);
  await slow.closed(slow.seen[0]);
});
