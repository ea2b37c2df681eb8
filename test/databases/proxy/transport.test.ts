import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { certificate, freePort, run, scratchFolder } from '../../support/system.ts';
import { logIn, META, person, plainClient, replace, ROOT, target, targetEntry } from './fixtures.ts';

describe.skipIf(noSlapd)('reaching a target', () => {
  let a, plain, ldaps, ldapi, own, proxyCertificate;
  beforeAll(async () => {
    [own, proxyCertificate] = await Promise.all([certificate(), certificate('/CN=proxy')]);
    ldaps = { url: `ldaps://127.0.0.1:${await freePort()}` };
    ldapi = { url: `ldapi://${encodeURIComponent(join(scratchFolder(), 'socket'))}` };
    const global = `TLSCertificateFile ${own.cert}\nTLSCertificateKeyFile ${own.key}\nTLSVerifyClient allow
TLSCACertificateFile ${proxyCertificate.cert}
authz-regexp ^cn=proxy$ uid=a2,ou=people,dc=a\nauthz-regexp cn=peercred uid=a3,ou=people,dc=a`;
    a = await startDirectory('dc=a', 'a', {
      global,
      urls: [ldaps.url, ldapi.url, ldaps.url.replace('127.0.0.1', '127.0.0.2')],
    });
    plain = await startDirectory('dc=a', 'a');
  });
  const through = async (server, settings: string) => (await serve(`${META}\n${target('a', server)}\n${settings}`)).url;
  const search = async (server, settings: string) =>
    (await plainClient(await through(server, settings))).search(ROOT, '(uid=a1)');

  test('a certificate is verified unless tls_reqcert says otherwise', async () => {
    expect(await search(ldaps, '')).toMatchObject({
      code: 52,
      message: expect.stringMatching(/self.signed certificate/),
    });
    expect((await search(a, 'tls start')).code).toBe(52);
    expect((await search(ldaps, 'tls ldaps tls_reqcert=allow')).code).toBe(0);
    expect((await search(ldaps, `tls ldaps tls_cacert=${own.cert}`)).code).toBe(0);
    expect((await search(a, `tls start tls_cacert=${own.cert} tls_reqsan=demand tls_protocol_min=3.3`)).code).toBe(0);
  });

  test('and must name the host', async () => {
    const answer = await search(
      { url: ldaps.url.replace('127.0.0.1', '127.0.0.2') },
      `tls ldaps tls_cacert=${own.cert}`,
    );
    expect(answer).toMatchObject({ code: 52, message: expect.stringContaining('does not match') });
  });

  test('only try-start goes on without TLS', async () => {
    expect(await search(plain, 'tls start')).toMatchObject({
      code: 52,
      message: expect.stringContaining('refused StartTLS'),
    });
    expect((await search(plain, 'tls try-start')).code).toBe(0);
    const account =
      'idassert-authzFrom *\nidassert-bind bindmethod=simple binddn=cn=admin,dc=a credentials=admin mode=none';
    expect((await search(plain, `tls ldaps\n${account} starttls=yes`)).code).toBe(52);
  });

  test('propagate uses TLS for the clients that do', async () => {
    const listener = `TLSCertificateFile ${own.cert}\nTLSCertificateKeyFile ${own.key}`;
    const { url } = await serve(`${listener}\n${META}\n${target('a', plain)}\ntls propagate`);
    const ldapsearch = async (...flags: string[]) =>
      (await run('ldapsearch', ['-x', '-H', url, '-b', person('a1'), ...flags], { env: { LDAPTLS_CACERT: own.cert } }))
        .code;
    expect([await ldapsearch(), await ldapsearch('-ZZ')]).toEqual([0, 52]);
  });

  test('a service account can be a certificate, or the uid on an ldapi socket', async () => {
    const external = 'idassert-authzFrom *\nidassert-bind bindmethod=sasl saslmech=EXTERNAL mode=none';
    const options = `starttls=critical tls_cacert=${own.cert} tls_cert=${proxyCertificate.cert} tls_key=${proxyCertificate.key}`;
    expect(await (await plainClient(await through(a, `${external} ${options}`))).seenAs('a')).toBe('a2');
    expect(await (await plainClient(await through(ldapi, external))).seenAs('a')).toBe('a3');
  });

  test('a connection bound in clear is not used once TLS is asked for', async () => {
    const proxy = await serve(`${META}\n${target('a', a)}\nkeepalive 60:3:10\ntcp-user-timeout 9000`);
    const client = await logIn(proxy.url, 'a1');
    await proxy.ldapmodify(replace(targetEntry(0), 'olcDbStartTLS', `start tls_cacert=${own.cert}`));
    expect(await client.seenAs('a')).toBe(52);
    await client.bind(person('a1'), 'pw-a1');
    expect(await client.seenAs('a')).toBe('a1');
  });

  test('a target may be the server itself', async () => {
    const self = `ldap://127.0.0.1:${await freePort()}`;
    const proxy = await serve(`${META}\n${target('a', { url: self })}\ndatabase ldap\nsuffix dc=a\nuri ${a.url}`, [
      self,
    ]);
    expect(await (await logIn(proxy.url, 'a1')).seenAs('a')).toBe('a1');
  });
});
