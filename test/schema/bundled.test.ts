import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { catalog } from '../../src/catalog.ts';
import { textValues } from '../../src/ldap/entry.ts';
import { BUNDLED_SCHEMAS, bundledSchema } from '../../src/schema/definitions/bundled.ts';
import { parseAttributeType, parseObjectClass } from '../../src/schema/definitions/definitions.ts';
import { buildSchema } from '../../src/schema/schema.ts';
import { subschemaEntry } from '../../src/schema/subschema.ts';
import { connect } from '../support/client.ts';
import { noSlapd, SLAPD, startSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const sets = BUNDLED_SCHEMAS.map((name) => bundledSchema(name)!);
const PARSERS = { attributeTypes: parseAttributeType, objectClasses: parseObjectClass };

test('every file in schema/ that has a standard name is offered, in any case, and nothing else', () => {
  expect(readdirSync('schema')).toEqual(expect.arrayContaining(BUNDLED_SCHEMAS.map((name) => `${name}.ldif`)));
  expect(bundledSchema('InetOrgPerson')).toEqual(bundledSchema('inetorgperson'));
  expect(bundledSchema('../package')).toBeUndefined();
});

describe.skipIf(noSlapd)('beside Debian', () => {
  test('slapd loads the bundled files', async () => {
    const folder = scratchFolder();
    const head = 'dn: cn=config\nobjectClass: olcGlobal\n\ndn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\n';
    const input = [head, ...BUNDLED_SCHEMAS.map((name) => readFileSync(`schema/${name}.ldif`, 'utf8'))].join('\n');
    expect(await run(SLAPD, ['-T', 'add', '-n0', '-F', folder], { input })).toMatchObject({ code: 0, stderr: '' });
    expect((await run(SLAPD, ['-T', 'test', '-F', folder])).code).toBe(0);
  });

  test('the bundled and built-in definitions have the same facts', async () => {
    const file = join(scratchFolder(), 'slapd.conf');
    const includes = BUNDLED_SCHEMAS.filter((name) => name !== 'ppolicy').map(
      (name) => `include /etc/ldap/schema/${name}.schema`,
    );
    const modules = 'modulepath /usr/lib/ldap\nmoduleload ppolicy\nmoduleload memberof';
    writeFileSync(file, `${includes.join('\n')}\n${modules}\n`);
    const client = await connect((await startSlapd(['-f', file])).url);
    const [theirs] = (await client.search('cn=Subschema', '(objectClass=*)', Object.keys(PARSERS), { scope: 'base' }))
      .entries;
    const ours = subschemaEntry(buildSchema(sets, catalog.schemas));
    for (const [list, parse] of Object.entries(PARSERS)) {
      const facts = (texts: string[]) =>
        texts.map((text) => ({ ...parse(text), description: undefined, extensions: undefined }));
      const expected = facts(theirs[list] as string[]).filter(({ names }) => !/^ol[cm]/.test(names[0]));
      const byOid = new Map(facts(textValues(ours, list)).map((each) => [each.oid, each]));
      expect(expected.length).toBeGreaterThan(80);
      expect(expected.map(({ oid }) => byOid.get(oid))).toEqual(expected);
    }
  });
});
