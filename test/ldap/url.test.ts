import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LdapError } from '../../src/ldap/result.ts';
import { formatUrl, parseUrl } from '../../src/ldap/url.ts';
import { attempt, few, kind, optional, record, someText, soup, text } from './arbitraries.ts';

const address = fc.oneof(
  record({
    scheme: kind('ldap', 'ldaps'),
    host: kind('', 'a.example', '10.0.0.1', '::1', 'fe80::1%eth0'),
    port: fc.nat(65_535),
  }),
  record({ scheme: kind('ldapi'), host: text, port: fc.constant(0) }),
);
const parts = record({
  dn: text,
  attributes: few(someText),
  scope: optional(kind('base', 'one', 'sub', 'children')),
  filter: optional(someText),
  extensions: few(someText),
});

test('a URL is read as it was written', () => {
  fc.assert(
    fc.property(address, parts, (where, what) => {
      expect(parseUrl(formatUrl({ ...where, ...what }))).toEqual({ ...where, ...what });
    }),
    { numRuns: 300 },
  );
});

test('any text is refused, or names the same server and entry once it is written afresh', () => {
  fc.assert(
    fc.property(
      kind('ldap://', 'LDAPS://', 'ldapi://'),
      soup('/?:[]%,a1 é', '%2F', '%3A', '%25', 'sub'),
      (scheme, rest) => {
        const url = attempt(() => parseUrl(scheme + rest), LdapError);
        if (!url) return;
        const again = parseUrl(formatUrl(url));
        expect([again.host, again.port, again.dn ?? '']).toEqual([url.host, url.port, url.dn ?? '']);
      },
    ),
    { numRuns: 2000 },
  );
});
