import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { bindRequest } from '../../src/ldap/request.ts';
import { metadirTest, workspace } from '../config/slapd-conf/support.ts';
import { plainClient } from '../databases/proxy/fixtures.ts';
import { metadir, serve, writeConfig } from '../support/metadir.ts';
import { noSlapd } from '../support/slapd.ts';
import { certificate, run, scratchFolder } from '../support/system.ts';
import { Client } from './support.ts';

const LDAPS = ['ldaps://127.0.0.1:0'];
const EXTERNAL = bindRequest('', Buffer.alloc(0), 'EXTERNAL');
const folder = scratchFolder();
let root, issuing, sibling, leaf;

async function issue(name: string, issuer) {
  const pair = { cert: join(folder, `${name}.pem`), key: join(folder, `${name}.key`) };
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -addext subjectAltName=IP:127.0.0.1`;
  const names = `-subj /CN=${name} -CA ${issuer.cert} -CAkey ${issuer.key} -keyout ${pair.key} -out ${pair.cert}`;
  expect((await run('openssl', `${request} ${names}`.split(' '))).code).toBe(0);
  return pair;
}

beforeAll(async () => {
  root = await certificate('/CN=root');
  [issuing, sibling] = await Promise.all([issue('issuing', root), issue('sibling', root)]);
  leaf = await issue('leaf', issuing);
});

const files = ({ cert, key }) => `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}`;
const secure = async (url: string, pair?) =>
  (await Client.to(url)).handshake(pair && { cert: readFileSync(pair.cert), key: readFileSync(pair.key) });

test('an intermediate authority alone vouches for targets and clients, and its sibling does not', async () => {
  const target = await serve(`${files(leaf)}\ndatabase null\nsuffix o=a`, LDAPS);
  const outcomes = async ({ cert }) => {
    const proxy = await serve(
      `${files(root)}\nTLSCACertificateFile ${cert}\nTLSVerifyClient allow\ndatabase ldap\nsuffix o=a\nuri ${target.urls[1]}`,
      LDAPS,
    );
    return [
      (await (await plainClient(proxy.url)).search('o=a')).code,
      await (await secure(proxy.urls[1], leaf)).code(EXTERNAL),
    ];
  };
  expect([await outcomes(issuing), await outcomes(sibling)]).toEqual([
    [0, 0],
    [52, 7],
  ]);
});

test('and for the server of a rewrite map', async () => {
  const target = await serve(`${files(leaf)}\ndatabase null\nsuffix o=a\ndosearch on`, LDAPS);
  const search = async ({ cert }) => {
    const { url } = await serve(`TLSCACertificateFile ${cert}\ndatabase ldap\nsuffix o=b\nuri ${target.url}\noverlay rwm
      rwm-rewriteEngine on\nrwm-rewriteMap ldap find ${target.urls[1]}/o=a?dn?base
      rwm-rewriteContext searchDN\nrwm-rewriteRule .* \${find(objectClass=*)} :`);
    return (await (await plainClient(url)).search('o=b')).code === 0;
  };
  expect([await search(issuing), await search(sibling)]).toEqual([true, false]);
});

describe('files that are not there', () => {
  const PROXY = 'database ldap\nsuffix o=a\nuri ldaps://127.0.0.1:1';
  const linesIn = (text: string) => [...text.matchAll(/line (\d+):/g)].map(([, line]) => Number(line));

  test('are blamed on their own line, and not on the targets that inherit them', async () => {
    for (const settings of [
      `TLSCertificateFile ${root.cert}\nTLSCertificateKeyFile /absent`,
      '\nTLSCACertificateFile /absent',
    ]) {
      const { code, stderr } = await metadirTest('-f', workspace(`${settings}\n${PROXY}\n`).file);
      expect([code, linesIn(stderr)]).toEqual([1, [2]]);
    }
  });

  test('are warnings under -u, each on its line, while other faults stay errors', async () => {
    const settings = `TLSCertificateFile /absent/cert
TLSCertificateKeyFile /absent/key
TLSCACertificatePath /absent
TLSDHParamFile /absent/dh
rootDSE /absent/dse
TLSCRLCheck all
${PROXY}
rootdn o=a
metadir-rootpw-from env:METADIR_NOT_SET
tls ldaps tls_cacert=/absent/ca
acl-bind bindmethod=simple binddn=o=a credentials-from=file:/absent/secret
overlay rwm
rwm-rewriteEngine on
rwm-rewriteContext searchDN
rwm-rewriteRule .* $0{xfile(/absent/map)} :
`;
    const { code, stderr } = await metadirTest('-u', '-f', workspace(settings).file);
    expect([code, [...new Set(linesIn(stderr))]]).toEqual([0, [1, 2, 3, 4, 5, 11, 12, 13, 17]]);
    expect((await metadirTest('-u', '-f', workspace(`TLSCipherSuite NOSUCH\n${settings}`).file)).code).toBe(1);
  });

  test('stop a start before it converts anything', async () => {
    const { configFile, configDirectory } = writeConfig(files({ cert: root.cert, key: '/absent' }));
    const { stderr } = await metadir(['-f', configFile, '-F', configDirectory, '-h', 'ldap://127.0.0.1:0']);
    expect(stderr).toContain('cannot read "/absent"');
    expect(readdirSync(configDirectory)).toEqual([]);
  });
});

describe('held in cn=config', () => {
  const der = ({ cert }) => new X509Certificate(readFileSync(cert)).raw.toString('base64');
  const pkcs8 = ({ key }) =>
    createPrivateKey(readFileSync(key)).export({ format: 'der', type: 'pkcs8' }).toString('base64');
  const set = (name: string, value: string) =>
    `dn: cn=config\nchangetype: modify\nreplace: olcTLS${name};binary\nolcTLS${name};binary:: ${value}`;
  const shownBy = async ({ urls }) => (await secure(urls[1])).socket.getPeerCertificate().subject.CN;

  async function holding(body = '') {
    const server = await serve(`TLSVerifyClient allow\nloglevel any\n${body}`, LDAPS);
    for (const change of [
      set('Certificate', der(leaf)),
      set('CertificateKey', pkcs8(leaf)),
      set('CACertificate', der(issuing)),
    ])
      expect(await server.ldapmodify(change)).toMatchObject({ code: 0 });
    return server;
  }

  test('they are added one at a time, replace the files, and serve both ways', async () => {
    const target = await serve(
      `${files(leaf)}\nTLSCACertificateFile ${issuing.cert}\nTLSVerifyClient demand\ndatabase null\nsuffix o=a`,
      LDAPS,
    );
    const server = await holding(`${files(root)}\ndatabase ldap\nsuffix o=a\nuri ${target.urls[1]}`);
    expect(await shownBy(server)).toBe('leaf');
    expect(await (await secure(server.urls[1], leaf)).code(EXTERNAL)).toBe(0);
    expect((await (await plainClient(server.url)).search('o=a')).code).toBe(0);
  });

  test('a wrong key and a value in PEM are refused', async () => {
    const server = await holding();
    expect((await server.ldapmodify(set('CertificateKey', pkcs8(root)))).stderr).toMatch(
      /olcTLSCertificateKey: .*does not belong/,
    );
    const pem = await server.ldapmodify(set('Certificate', readFileSync(leaf.cert, 'base64')));
    expect(pem).toMatchObject({ code: 21, stderr: expect.stringContaining('-outform der') });
    expect(await shownBy(server)).toBe('leaf');
  });

  test('the key is read back, and shows in no history or log', async () => {
    const server = await holding();
    const admin = await plainClient(server.url, 'cn=config', 'secret');
    const { entries } = await admin.search('cn=config', '(olcTLSCertificateKey=*)', ['olcTLSCertificateKey']);
    const values = [Buffer.from(pkcs8(leaf), 'base64')];
    expect(entries[0].attributes).toEqual([{ name: 'olcTLSCertificateKey;binary', values }]);
    const asked = values[0].toString('hex').replaceAll(/../g, '\\$&');
    expect((await admin.search('cn=config', `(olcTLSCertificateKey;binary=${asked})`)).dns).toEqual(['cn=config']);
    const history = await metadir(['history', '-F', server.configDirectory]);
    expect(history.stdout).toContain('+ olcTLSCertificateKey: ********');
    const shown = history.stdout + server.log.join('\n');
    expect(shown).not.toContain(pkcs8(leaf).slice(48, 80));
    expect(shown).toMatch(/olcTLSCertificateKey;binary=\.+\)/);
  });

  test.skipIf(noSlapd)('slapd loads them, and its dump of them loads here', async () => {
    const server = await holding();
    await server.stop();
    const dump = await run('/usr/sbin/slapcat', ['-n0', '-F', server.configDirectory, '-o', 'ldif-wrap=no']);
    expect(dump.stdout).toContain(`olcTLSCertificateKey;binary:: ${pkcs8(leaf)}`);
    const [ldif, copy] = [join(folder, 'dump.ldif'), scratchFolder()];
    writeFileSync(ldif, dump.stdout);
    expect((await metadir(['add', '-n0', '-F', copy, '-l', ldif])).code).toBe(0);
    expect((await metadir(['cat', '-n0', '-F', copy, '-o', 'ldif-wrap=no'])).stdout).toContain(
      `olcTLSCertificate;binary:: ${der(leaf)}`,
    );
  });
});
