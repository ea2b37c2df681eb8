import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd, SLAPD, STANDARD_SCHEMA, startSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';
import { ANN, BOB, CY, LDIF, ruleList, SCHEMA } from './generated-rules.ts';

type Client = Awaited<ReturnType<typeof connect>>;

async function startHolder() {
  const folder = scratchFolder();
  const file = join(folder, 'slapd.conf');
  const head = `${STANDARD_SCHEMA}${SCHEMA}modulepath /usr/lib/ldap\nmoduleload back_mdb\n`;
  writeFileSync(file, `${head}database mdb\nsuffix dc=x\ndirectory ${folder}\ndatabase config\nrootpw secret\n`);
  await run(SLAPD, ['-T', 'add', '-f', file], { input: LDIF });
  return (await startSlapd(['-f', file])).url;
}

/** An administrator, and a client for each identity, bound before any rule can keep it out. */
async function clientsOf(url: string, database: string) {
  const admin = await connect(url, 'cn=config', 'secret');
  const users = await Promise.all([connect(url), ...[ANN, BOB, CY].map((dn) => connect(url, dn, 'secret'))]);
  const setRules = (rules: string[]) =>
    admin.modify(
      `olcDatabase={1}${database},cn=config`,
      'replace',
      'olcAccess',
      ...rules.map((rule, i) => `{${i}}${rule}`),
    );
  return { users, setRules };
}

const SEARCHES: [filter: string, attributes: string[], options?: object][] = [
  ['(objectClass=*)', []],
  ['(objectClass=*)', ['cn', 'member'], { attrsOnly: true, typesOnly: true }],
  ['(title=clerk)', ['sn']],
  ['(!(title=boss))', ['1.1']],
  ['(|(cn=team)(!(&(sn=doe)(title=c*))))', ['title', 'member']],
  [`(|(member=${ANN})(name=note))`, ['name']],
];

async function observe(client: Client) {
  const found = SEARCHES.map(async ([filter, attributes, options]) => {
    const { code, entries } = await client.search('dc=x', filter, attributes, options);
    return { filter, code, entries: Object.fromEntries(entries.map((entry) => [entry.dn, entry])) };
  });
  // slapd tells a refusal from a missing entry only to those with disclose access.
  const compared = client.compare(BOB, 'title', 'clerk').then((code) => (code === 32 ? 50 : code));
  return Promise.all([...found, compared]);
}

describe.skipIf(noSlapd)('a proxy with metadir-strict-access', () => {
  let [ours, theirs]: Awaited<ReturnType<typeof clientsOf>>[] = [];

  beforeAll(async () => {
    const [target, reference] = await Promise.all([startHolder(), startHolder()]);
    const proxy = await serve(`${SCHEMA}database meta\nsuffix dc=x\nmetadir-strict-access on\nuri ${target}/dc=x`);
    [ours, theirs] = await Promise.all([clientsOf(proxy.url, 'meta'), clientsOf(reference, 'mdb')]);
  });

  test('answers as a slapd that holds the data itself, under generated rules', { timeout: 600_000 }, async () => {
    const agree = fc.asyncProperty(ruleList, async (generated) => {
      const rules = ['to dn.base=dc=x attrs=entry by * read', ...generated, 'to * by * read'].map((rule) =>
        rule.replace(/^access /, '').replaceAll('\n', ''),
      );
      expect(await Promise.all([ours.setRules(rules), theirs.setRules(rules)])).toEqual([0, 0]);
      for (const [i, user] of ours.users.entries()) expect(await observe(user)).toEqual(await observe(theirs.users[i]));
    });
    await fc.assert(agree, { numRuns: Number(process.env.RUNS ?? 25), endOnFailure: true });
  });
});
