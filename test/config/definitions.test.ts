import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { catalog } from '../../src/catalog.ts';
import { configDefinitions } from '../../src/config/model/definitions.ts';
import { shapesOf } from '../../src/config/model/layout.ts';
import { noSlapd, SLAPD } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const { attributeTypes, objectClasses } = configDefinitions(catalog);

function summarize(definitions: readonly string[]) {
  return new Map(
    definitions.map((text) => {
      const [, oid, name] = /\( (\S+) NAME (?:\( )?'(\w+)'/.exec(text) ?? [];
      return [name, `${name} ${oid}${text.includes("X-ORDERED 'VALUES'") ? ' ordered' : ''}`];
    }),
  );
}

it('settings that share an attribute agree in how it is stored', () => {
  const forms = new Map<string, Set<string>>();
  for (const { attribute, oid, values, syntax } of shapesOf(catalog).all.flatMap(({ settings }) => [
    ...settings.values(),
  ])) {
    forms.set(attribute, (forms.get(attribute) ?? new Set()).add(`${oid} ${values} ${syntax.ldap}`));
  }
  expect([...forms].filter(([, distinct]) => distinct.size > 1)).toEqual([]);
});

describe.skipIf(noSlapd)('the schema of cn=config', () => {
  it('has slapd’s OIDs and ordering', async () => {
    const folder = scratchFolder();
    const [file, directory] = [join(folder, 'slapd.conf'), join(folder, 'slapd.d')];
    const modules = new Set([
      'back_ldap',
      ...[...catalog.databases, ...catalog.overlays].flatMap(({ module }) => module ?? []),
    ]);
    writeFileSync(
      file,
      `include /etc/ldap/schema/core.schema\n${[...modules]
        .filter((name) => existsSync(`/usr/lib/ldap/${name}.so`))
        .map((name) => `moduleload ${name}\n`)
        .join('')}`,
    );
    mkdirSync(directory);
    await run(SLAPD, ['-T', 'test', '-f', file, '-F', directory]);
    const { stdout } = await run(SLAPD, ['-T', 'cat', '-n0', '-F', directory, '-o', 'ldif-wrap=no']);
    const theirs = summarize(stdout.split('\n'));
    const shared = [...summarize([...attributeTypes, ...objectClasses])].filter(([name]) => theirs.has(name));
    expect(shared.length).toBeGreaterThan(100);
    expect(shared.map(([, ours]) => ours)).toEqual(shared.map(([name]) => theirs.get(name)));
  });
});
