import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parsePriority } from '../../src/tls/gnutls-priority.ts';
import { plainClient } from '../databases/proxy/fixtures.ts';
import { Client, whoAmI } from '../server/support.ts';
import { serve } from '../support/metadir.ts';
import { certificate, missing, run, scratchFolder } from '../support/system.ts';

const CONTAINER = 'SECURE256:+SECURE128:-VERS-TLS-ALL:+VERS-TLS1.2:-RSA:-DHE-DSS:-CAMELLIA-128-CBC:-CAMELLIA-256-CBC';

describe.skipIf(missing('/usr/bin/gnutls-cli', '/usr/bin/openssl'))('beside GnuTLS', () => {
  const numbers = (text: string) =>
    (text.match(/0x\w\w, ?0x\w\w/g) ?? []).map((it) => it.replace(' ', '').toLowerCase());

  test.each([
    CONTAINER,
    'NORMAL',
    'pfs:!aes-128-cbc',
    'SECURE256:-VERS-SSL3.0',
    'SECURE192:+CIPHER-ALL:%SERVER_PRECEDENCE',
    'NORMAL:-SHA1:+SHA256:+SHA384:-CURVE-ALL:+CURVE-X448',
    'PERFORMANCE:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2:-AEAD',
    'NONE:+VERS-TLS1.2:+AES-256-GCM:+AEAD:+KX-ALL:+SIGN-ALL:+GROUP-ALL:+COMP-NULL',
    '+AES-256-CBC:+SHA1:+RSA:%COMPAT',
  ])('%s selects the same suites, but for finite-field ones', async (text) => {
    const { stdout } = await run('gnutls-cli', ['--list', '--priority', text]);
    const suites = parsePriority(text).ciphers.split(':');
    const [modern, older] = [true, false].map((wanted) =>
      suites.filter((it) => it.startsWith('TLS_') === wanted).join(':'),
    );
    const ours = await run('openssl', ['ciphers', '-V', '-ciphersuites', modern, older]);
    expect(numbers(ours.stdout).sort()).toEqual(numbers(stdout.replaceAll(/^TLS_DHE.*/gm, '')).sort());
    expect(numbers(ours.stdout)).toHaveLength(suites.length);
  });
});

test.each([
  ['NORMAL:-AES-128-CBD', 'unknown word "AES-128-CBD"'],
  ['NORMAL:RSA', 'without a sign'],
  ['NORMAL:%DISABLE_WILDCARDS', 'cannot honour'],
  ['@SYSTEM', 'write it out'],
  ['NONE:+VERS-ALL:+3DES-CBC:+SHA1:+RSA', 'leaves no version'],
  ['NORMAL:-SIGN-ALL', 'no signature'],
])('%s is refused', (text, reason) => expect(() => parsePriority(text)).toThrow(reason));

test('a version that is turned off stays off between two that are on', () => {
  expect(parsePriority('NORMAL:-VERS-TLS1.2').versions).toEqual(['TLSv1.3']);
});

describe('in a handshake', () => {
  let strong, rsa;
  beforeAll(async () => {
    strong = await certificate();
    const folder = scratchFolder();
    rsa = { cert: join(folder, 'cert.pem'), key: join(folder, 'key.pem') };
    const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=rsa -addext subjectAltName=IP:127.0.0.1';
    await run('openssl', [...request.split(' '), '-keyout', rsa.key, '-out', rsa.cert]);
  });
  const listen = async (settings: string) => {
    const files = `TLSCertificateFile ${rsa.cert}\nTLSCertificateKeyFile ${rsa.key}`;
    return (await serve(`${files}\n${settings}\ndatabase null\nsuffix o=a`, ['ldaps://127.0.0.1:0'])).urls[1];
  };
  const agreed = async (url: string, options = {}) => {
    try {
      const client = await (await Client.to(url)).handshake(options);
      await client.code(whoAmI);
      return `${client.socket.getProtocol()} ${client.socket.getCipher().name}`;
    } catch {
      return 'refused';
    }
  };

  test('versions, key exchanges, groups and signatures hold', async () => {
    const [container, strict] = [await listen(`TLSCipherSuite ${CONTAINER}`), await listen('TLSCipherSuite SECURE256')];
    expect(await agreed(container)).toBe('TLSv1.2 ECDHE-RSA-AES256-GCM-SHA384');
    expect(await agreed(container, { ciphers: 'AES256-GCM-SHA384' })).toBe('refused');
    expect(await agreed(strict)).toBe('TLSv1.3 TLS_AES_256_GCM_SHA384');
    for (const weaker of [
      { ciphers: 'TLS_AES_128_GCM_SHA256' },
      { ecdhCurve: 'X25519' },
      { sigalgs: 'RSA-PSS+SHA256' },
    ])
      expect(await agreed(strict, weaker)).toBe('refused');
  });

  test('TLSProtocolMin and TLSECName narrow it further', async () => {
    await expect(listen(`TLSCipherSuite ${CONTAINER}\nTLSProtocolMin 3.4`)).rejects.toThrow(
      /TLSCipherSuite: .*from TLSv1.3/,
    );
    const url = await listen('TLSCipherSuite NORMAL\nTLSECName P-384');
    expect(await agreed(url, { ecdhCurve: 'X25519' })).toBe('refused');
    expect(await agreed(url, { ecdhCurve: 'secp384r1' })).toMatch('TLSv1.3');
  });

  test("a profile judges a client's key, and not the server's own", async () => {
    const under = async (pair) => {
      const url = await listen(
        `TLSCipherSuite NORMAL:%PROFILE_HIGH\nTLSVerifyClient demand\nTLSCACertificateFile ${pair.cert}`,
      );
      return agreed(url, { cert: readFileSync(pair.cert), key: readFileSync(pair.key) });
    };
    expect([await under(strong), await under(rsa)]).toEqual([expect.stringMatching('TLSv1.3'), 'refused']);
  });

  test('it holds towards a target, under both spellings', async () => {
    const url = await listen(`TLSCipherSuite ${CONTAINER}`);
    const search = async (option: string) => {
      const proxy = await serve(`database ldap\nsuffix o=a\nuri ${url}\ntls ldaps tls_cacert=${rsa.cert} ${option}`);
      return (await plainClient(proxy.url)).search('o=a');
    };
    expect((await search('tls_ciphersuite=SECURE128')).code).toBe(0);
    expect((await search('tls_ciphersuite=NORMAL:-VERS-TLS1.2')).code).toBe(52);
    expect((await search('tls_cipher_suite=SECURE256')).message).toContain('128 bits of security');
  });
});
