import { beforeAll, describe, expect, test } from 'vitest';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { certificate, freePort } from '../../support/system.ts';
import { plainClient } from './fixtures.ts';

const USER = 'uid=a1,ou=people,dc=a';

describe.skipIf(noSlapd)('a password that the target got under TLS', () => {
  let trusted, home, ldaps, others;
  beforeAll(async () => {
    trusted = await certificate();
    const tls = ({ cert, key }) => ({ global: `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}` });
    // Each has the same people as the target, so it accepts the password.
    const [secure, foreign, clear] = await Promise.all(
      [tls(trusted), tls(await certificate()), {}].map((options) => startDirectory('dc=a', 'a', options)),
    );
    others = { secure, foreign, clear };
    const ldif = Object.entries(others).map(
      ([ou, { url }]) =>
        `dn: ou=${ou},dc=a\nobjectClass: referral\nobjectClass: extensibleObject\nou: ${ou}\nref: ${url}/ou=people,dc=a`,
    );
    ldaps = `ldaps://127.0.0.1:${await freePort()}`;
    home = await startDirectory('dc=a', 'a', { ...tls(trusted), urls: [ldaps], ldif: ldif.join('\n\n') });
  });

  test.each(['ldaps', 'start', 'try-start'])('by %s follows a referral only under verified TLS', async (mode) => {
    const tls = `tls ${mode === 'ldaps' ? 'none' : mode} tls_cacert=${trusted.cert}`;
    const uri = mode === 'ldaps' ? ldaps : home.url;
    const { url } = await serve(`database ldap\nsuffix dc=a\nuri ${uri}\nrebind-as-user yes\n${tls}`);
    const client = await plainClient(url, USER, 'pw-a1');
    const follow = async (name: string) => {
      const since = others[name].output.length;
      const { code, values } = await client.search(`ou=${name},dc=a`, '(uid=a1)');
      await others[name].logged(/ closed/, since);
      return [code, values('roomNumber'), others[name].output.slice(since).match(/TLS established|BIND(?=.*method)/g)];
    };
    expect(await follow('secure')).toEqual([0, ['room-a1'], ['TLS established', 'BIND']]);
    for (const name of ['foreign', 'clear']) {
      const [code, , events] = await follow(name);
      expect([code, events?.includes('BIND') ?? false]).toEqual([10, false]);
    }
  });
});
