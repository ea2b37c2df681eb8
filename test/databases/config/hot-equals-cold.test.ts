import { cpSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { startServer } from '../../../src/index.ts';
import { connect } from '../../support/client.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { scratchFolder } from '../../support/system.ts';
import { add, addNull, dumpOf, META, modify, remove, rename, serveConfig, target } from './support.ts';

const index = fc.nat(2);
const values = (dn: fc.Arbitrary<string>, name: string, ...choices: string[]) =>
  fc
    .tuple(dn, fc.constantFrom('add', 'add', 'replace', 'replace', 'delete'), fc.subarray(choices, { maxLength: 2 }))
    .map(([entry, operation, chosen]) => modify(entry, operation, name, ...chosen));

/** Valid and invalid updates alike. */
function updates(url: string) {
  const [aTarget, database] = [index.map(target), fc.constant(META)];
  const mount = (ou: string) => [
    `olcDbURI: ${url}/ou=${ou},dc=example`,
    `olcDbRewrite: suffixmassage ou=${ou},dc=example dc=real`,
  ];
  return fc.oneof(
    fc
      .tuple(aTarget, fc.constantFrom('a', 'b', 'c'))
      .map(([dn, ou]) => add(dn, 'objectClass: olcMetaTargetConfig', ...mount(ou))),
    aTarget.map(remove),
    fc.tuple(aTarget, index).map(([dn, to]) => rename(dn, `olcMetaSub={${to}}uri`)),
    values(aTarget, 'olcDbMap', 'attribute mail', '{0}attribute displayName cn', 'nonsense'),
    values(aTarget, 'olcDbURI', `${url}/ou=a,dc=example`, `${url}/ou=b,dc=example`, `${url}/dc=outside`),
    values(database, 'olcAccess', '{0}to attrs=sn by * none', 'to * by * read', 'to attrs=nothing by'),
    values(database, 'olcReadOnly', 'TRUE', 'FALSE'),
    values(database, 'olcDbOnErr', 'report', 'continue', 'never'),
    fc.constantFrom(
      add(`olcOverlay=rwm,${META}`, 'objectClass: olcRwmConfig', 'olcRwmMap: attribute manager'),
      remove(`olcOverlay={0}rwm,${META}`),
      addNull('{1}null', 'ou=a,dc=example'),
      remove('olcDatabase={1}null,cn=config'),
    ),
  );
}

/** What a client can see. Entries of several targets arrive in any order. */
async function answers(client: Awaited<ReturnType<typeof connect>>) {
  const seen: unknown[] = [await client.delete('cn=nobody,ou=b,dc=example')];
  for (const base of ['dc=example', 'ou=a,dc=example', 'ou=b,dc=example', 'ou=c,dc=example']) {
    const { code, entries } = await client.search(base, '(uid=u1)');
    seen.push(code, entries.map((entry) => JSON.stringify(entry)).sort());
  }
  return seen;
}

describe.skipIf(noSlapd)('after any sequence of updates', () => {
  it('the server answers as one freshly started, and the refused ones have left no trace', async () => {
    const { url } = await startDirectory('dc=real', 'u', { people: 2 });
    const tally = { accepted: 0, refused: 0 };
    const property = fc.asyncProperty(fc.array(updates(url), { minLength: 12, maxLength: 16 }), async (sequence) => {
      const hot = await serveConfig(`database meta\nsuffix dc=example
        uri ${url}/ou=a,dc=example\nsuffixmassage ou=a,dc=example dc=real
        uri ${url}/ou=b,dc=example\nsuffixmassage ou=b,dc=example dc=real`);
      const client = await hot.connect();
      let before = [await hot.state(), await answers(client)];
      for (const ldif of sequence) {
        const { code } = await hot.ldapmodify(ldif);
        const after = [await hot.state(), await answers(client)];
        tally[code === 0 ? 'accepted' : 'refused']++;
        if (code !== 0) expect(after).toEqual(before);
        before = after;
      }
      const configDirectory = scratchFolder();
      cpSync(hot.configDirectory, configDirectory, { recursive: true });
      const cold = await startServer({ configDirectory, urls: ['ldap://127.0.0.1:0'], log() {} });
      try {
        expect(await dumpOf(cold.urls[0], '*', 'entryUUID', 'entryCSN')).toBe(
          await dumpOf(hot.url, '*', 'entryUUID', 'entryCSN'),
        );
        expect(await answers(await connect(cold.urls[0]))).toEqual(await answers(client));
      } finally {
        await Promise.all([cold.stop(), hot.stop()]);
      }
    });
    await fc.assert(property, { numRuns: 4 });
    expect(Math.min(tally.accepted, tally.refused)).toBeGreaterThan(5);
  });
});
