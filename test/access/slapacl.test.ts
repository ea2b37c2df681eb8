import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { command } from '../../src/cli/acl.ts';
import { metadir } from '../support/metadir.ts';
import { noSlapd, SLAPD, STANDARD_SCHEMA } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';
import { LDIF, QUERIES, question, ruleSet, SCHEMA } from './generated-rules.ts';

const folder = scratchFolder();

/** The two servers differ only in where they keep the data. */
function configure(server: string, { frontend = '', database = '' } = {}) {
  const [file, data] = [join(folder, `${server}.conf`), join(folder, server)];
  mkdirSync(data, { recursive: true });
  const head = `${STANDARD_SCHEMA}${SCHEMA}modulepath /usr/lib/ldap\nmoduleload back_mdb\n${frontend}\n`;
  writeFileSync(file, `${head}database mdb\nsuffix dc=x\nrootdn cn=root,dc=x\ndirectory ${data}\n${database}\n`);
  return ['-f', file];
}

/** `-T acl` without the cost of a process. */
async function askOurs(args: string[]) {
  let output = '';
  const spy = vi.spyOn(console, 'error').mockImplementation((line) => (output += `${line}\n`));
  await command()
    .parseAsync(args, { from: 'user' })
    .finally(() => spy.mockRestore());
  return output;
}

describe.skipIf(noSlapd)('-T acl and slapacl', () => {
  beforeAll(async () => {
    expect(await run(SLAPD, ['-T', 'add', ...configure('slapd')], { input: LDIF })).toMatchObject({ code: 0 });
    expect(await metadir(['-T', 'add', ...configure('metadir')], { input: LDIF })).toMatchObject({ code: 0 });
  });

  test('agree on generated rules', { timeout: 600_000 }, async () => {
    const seen = new Set<string>();
    const agree = fc.asyncProperty(ruleSet, fc.array(question, { minLength: 3, maxLength: 3 }), async (rules, all) => {
      const [theirs, ours] = [configure('slapd', rules), configure('metadir', rules)];
      for (const args of all) {
        const [expected, actual] = await Promise.all([
          run(SLAPD, ['-T', 'acl', ...theirs, ...args, ...QUERIES]),
          askOurs([...ours, ...args, ...QUERIES]),
        ]);
        expect(actual).toBe(expected.stderr);
        for (const line of actual.split('\n')) seen.add(line.split(': ').at(-1)!);
      }
    });
    await fc.assert(agree, { numRuns: Number(process.env.RUNS ?? 40), endOnFailure: true });
    expect([...seen]).toEqual(expect.arrayContaining(['ALLOWED', 'DENIED', 'write(=wrscxd)', '=r', '=0']));
  });

  test('print the same from the command line, for a SASL name and an entry that is not there', async () => {
    const rules = {
      frontend: 'authz-regexp ^uid=([^,]+),cn=auth$ uid=$1,ou=people,dc=x',
      database: 'access to attrs=mail by self write by * search',
    };
    const args = ['-u', '-U', 'Bob', '-X', 'u:new', '-b', 'uid=new,ou=people,dc=x', 'MAIL', 'cn/read:x'];
    const expected = await run(SLAPD, ['-T', 'acl', ...configure('slapd', rules), ...args]);
    expect(await metadir(['-T', 'acl', ...configure('metadir', rules), ...args])).toEqual(expected);
  });

  test.each([[[]], [['-N']], [['-P']]])('-T dn %j prints what slapdn does', async (flags) => {
    const args = [...flags, 'CN=A\\,b+sn=É, dc=X', 'UIDNUMBER=7;2.5.4.11="x  y"', 'nosuch=x', 'dc=y'];
    const { code, stdout } = await run(SLAPD, ['-T', 'dn', ...configure('slapd'), ...args]);
    expect(await metadir(['-T', 'dn', ...configure('metadir'), ...args])).toMatchObject({ code, stdout });
  });
});
