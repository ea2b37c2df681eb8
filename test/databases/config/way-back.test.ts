import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { catalog } from '../../../src/catalog.ts';
import { Remote } from '../../../src/cli/shared/remote.ts';
import { shapeOf } from '../../../src/config/model/layout.ts';
import {
  type ConfigNode,
  placeChildren,
  type PlacedNode,
  placeRoot,
  textsOf,
  walk,
} from '../../../src/config/model/tree.ts';
import { startServer } from '../../../src/index.ts';
import { loadTree, metadirTest, slaptest, workspace } from '../../config/slapd-conf/support.ts';
import { noSlapd } from '../../support/slapd.ts';
import { atEnd, DEAD_URL, scratchFolder } from '../../support/system.ts';
import { spellingsOf } from './spellings.ts';
import { add, dumpOf, filesIn, META, modify, serveConfig, target } from './support.ts';

/** Paths, whose files are the host's business; and what would lock the test out. */
const LEFT_ALONE = /^olc(Metadir|Module|Sockbuf|\w*(File|Directory|Path)$|RootDSE)/;
/** slapd judges these against another setting or entry, and metadir has no reason to. */
const JUDGED_TOGETHER = /^olc(IndexSubstrIfM..Len|Subordinate|Pcache(Attrset|Template|Bind))$/;
const FRONTEND = 'olcDatabase={-1}frontend,cn=config';
const MODULES = 'cn=module{0},cn=config';
const STANDARD_SCHEMA = /^cn=(\{[012]\}\w+,cn=)?schema,/;

/** Each setting on each kind of entry, with values to try. */
function casesOf(tree: ConfigNode) {
  const entries = [...walk(placeRoot(tree))].filter(({ dn }) => !STANDARD_SCHEMA.test(dn));
  const seen = new Set<string>();
  const below = (placed: PlacedNode, parent?: PlacedNode): ReturnType<typeof own> => [
    ...(entries.some(({ dn }) => dn === placed.dn) ? own(placed, parent) : []),
    ...placeChildren(placed).flatMap((child) => below(child, placed)),
  ];
  const own = ({ dn, entry }: PlacedNode, parent?: PlacedNode) => {
    const { settings, structural, role } = shapeOf(entry, parent?.entry, catalog);
    return [...settings.values()].flatMap((setting) => {
      const { attribute } = setting;
      const common = catalog.database.may.includes(setting);
      const key = `${common ? '' : structural.name} ${attribute}`;
      const defines = setting.syntax.usage === '( OID ... )';
      if (common ? entry.name !== 'null' : defines && role === 'global') return [];
      if (seen.has(key) || LEFT_ALONE.test(attribute) || JUDGED_TOGETHER.test(attribute)) return [];
      seen.add(key);
      const samples = entries.flatMap((other) => textsOf(other.entry, attribute));
      return [
        {
          dn,
          attribute,
          operation: defines && attribute !== 'olcLdapSyntaxes' ? 'add' : 'replace',
          ...spellingsOf(setting, samples),
        } as const,
      ];
    });
  };
  return below(placeRoot(tree));
}

async function serveEveryDirective() {
  const folder = scratchFolder();
  for (const name of ['sub', 'local', 'cache', 'ldif']) mkdirSync(join(folder, name));
  const text = readFileSync('test/config/slapd-conf/every-directive.conf', 'utf8');
  const { file, directory } = workspace(
    text.replaceAll('FOLDER', folder).replaceAll(/^(subtree-include|logfile|loglevel|pidfile|argsfile) .*\n/gm, ''),
  );
  await metadirTest('-f', file, '-F', directory);
  const server = await startServer({ configDirectory: directory, urls: ['ldap://127.0.0.1:0'], log() {} });
  atEnd(() => server.stop());
  return { directory, login: { H: server.urls[0], D: 'cn=admin,cn=config', w: 'a b' } };
}

async function expectSlapdToLoad(directory: string) {
  expect((await slaptest('-u', '-F', directory)).stderr).toContain('config file testing succeeded');
}

describe.skipIf(noSlapd)('whatever ldapmodify accepts', () => {
  it('is stored so that slapd loads it, for any setting', async () => {
    const { directory, login } = await serveEveryDirective();
    const cases = casesOf(await loadTree(directory));
    const choices = cases.map(({ plain, varied }) =>
      fc.array(
        fc.constantFrom(...plain).chain((text) => fc.constantFrom(text, ...varied(text))),
        { minLength: 8, maxLength: 8 },
      ),
    );
    let accepted = 0;
    await Remote.with(login, async (remote) => {
      const change = async ({ dn, attribute: name, operation }: (typeof cases)[number], text: string) => {
        const changes = [{ operation, name, values: [Buffer.from(text)] }];
        return (await remote.perform({ kind: 'modify', dn, changes, controls: [] })).code === 0;
      };
      const property = fc.asyncProperty(fc.tuple(...choices), async (tries) => {
        for (const [position, each] of cases.entries()) {
          for (const text of tries[position]) {
            if (!(await change(each, text))) continue;
            accepted++;
            break;
          }
        }
        await expectSlapdToLoad(directory);
      });
      await fc.assert(property, { numRuns: 2, endOnFailure: true, unbiased: true });
    });
    expect(accepted).toBeGreaterThan(cases.length / 2);
  });

  it.each([
    ['olcDbSubtreeExclude', 'dn.subtree:ou=b c,ou=a,dc=example', '"dn.subtree:ou=b c,ou=a,dc=example"'],
    ['olcDbTimeout', 'bind=-0 search=+5', 'bind=0 search=5'],
    ['olcDbQuarantine', '09,3 1M,+', '9,3;1m,+'],
    ['olcDbURI', `"${DEAD_URL}/ou=a?b,dc=example ${DEAD_URL}"`, `${DEAD_URL}/ou=a%3Fb,dc=example ${DEAD_URL}`],
    ['olcDbRewrite', 'rwm-rewriteMap m ldap ldap:///o=x?dn', '{0}rewriteMap "ldap" "m" "ldap:///o=x?dn"'],
    ['olcDbRewrite', 'rewriteRule (.*) %1{ldap:///o=x}', '{0}rewriteRule "(.*)" "%1{xldap(ldap:///o=x?dn??%s)}"'],
    ['olcDbFilter', '  "cn=a b"', '  "cn=a b"'],
  ])('is respelled only if need be, and still found as it was sent: %s %s', async (name, sent, stored) => {
    const { admin, values, configDirectory } = await serveConfig();
    expect(await admin.modify(target(0), 'replace', name, sent)).toBe(0);
    expect(await values(target(0), name)).toEqual([stored]);
    await expectSlapdToLoad(configDirectory);
    expect(await admin.modify(target(0), 'add', name, sent)).toBe(20);
  });

  it.each([
    [FRONTEND, 'olcPasswordHash', ['{ARGON2}', '{ssha512} {PBKDF2-SHA256}'], ['argon2', 'pw-sha2', 'pw-pbkdf2']],
    ['cn=config', 'olcPasswordHash', ['{SSHA}', '{ARGON2}'], ['argon2']],
    [META, 'olcAccess', ['{0}to filter=(pwdReset=TRUE) attrs=MEMBEROF by * read'], ['ppolicy', 'memberof']],
    [META, 'olcExtraAttrs', ['pcacheQueryID', 'pwdLastSuccess'], ['pcache']],
    ['cn=config', 'olcAttributeOptions', ['x-a X-', 'x-b binary lang- lang-'], []],
  ])('comes with the modules that slapd needs, and reads back: %s %s', async (dn, name, sent, modules) => {
    const { ldapmodify, values, configDirectory } = await serveConfig();
    expect(await ldapmodify(modify(dn, 'replace', name, ...sent))).toMatchObject({ code: 0 });
    expect((await values(MODULES, 'olcModuleLoad'))?.slice(2).map((text) => text.slice(3))).toEqual(modules);
    await expectSlapdToLoad(configDirectory);
    const stored = [...walk(placeRoot(await loadTree(configDirectory)))].filter(({ entry }) =>
      entry.attributes.has(name),
    );
    expect(textsOf(stored.find((each) => each.dn === dn)!.entry, name)).toEqual(
      sent.map((text) => text.replace('{0}', '')),
    );
    if (name !== 'olcAccess') expect(stored).toHaveLength(1);
  });

  it.each([
    ['password-hash {ARGON2}\ndatabase mdb\nsuffix o=x\ndirectory FOLDER\nindex memberOf eq'],
    ['moduleload dynlist\naccess to attrs=memberOf,pwdAccountLockedTime by * read'],
    ["attributetype ( 1.2.3 NAME 'memberOf' SUP distinguishedName )\naccess to attrs=memberOf by * read"],
    ['loglevel stats pcache'],
  ])('is stored the same way from a slapd.conf: %j', async (text) => {
    const { file, directory } = workspace(`${text.replace('FOLDER', scratchFolder())}\n`);
    await metadirTest('-f', file, '-F', directory);
    await expectSlapdToLoad(directory);
  });

  it('has the level pcache as a number', async () => {
    const { admin, values, configDirectory } = await serveConfig();
    expect(await admin.modify('cn=config', 'replace', 'olcLogLevel', 'stats PCache')).toBe(0);
    expect(await values('cn=config', 'olcLogLevel')).toEqual(['stats 4096']);
    await expectSlapdToLoad(configDirectory);
  });

  it.each(['olcDbIDAssertBind', 'olcDbACLBind'])('earns a warning if the binddn in %s is no DN', async (name) => {
    const { url, configDirectory } = await serveConfig(`database ldap\nsuffix o=x\nuri ${DEAD_URL}`);
    const values = [Buffer.from('bindmethod=simple binddn=svc@corp.example credentials=x')];
    const changes = [{ operation: 'replace', name, values }] as const;
    await Remote.with({ H: url, D: 'cn=config', w: 'secret' }, async (remote) => {
      const result = await remote.perform({
        kind: 'modify',
        dn: 'olcDatabase={1}ldap,cn=config',
        changes,
        controls: [],
      });
      expect(result.code).toBe(0);
      expect(JSON.stringify(result)).toContain('slapd will not load it');
    });
    expect((await slaptest('-u', '-F', configDirectory)).stderr).not.toContain('succeeded');
  });

  it('is refused where slapd has no spelling for it', async () => {
    const { ldapmodify } = await serveConfig();
    expect(await ldapmodify(modify('cn=config', 'replace', 'olcThreads', '1'))).toMatchObject({
      code: 80,
      stderr: expect.stringContaining('olcThreads: slapd would not load this; write 2 or more'),
    });
  });

  it('reaches slapd on the targets if it takes it only there, and reads back as it was written', async () => {
    const { ldapmodify, configDirectory, url } = await serveConfig();
    const settings = {
      olcDbKeepalive: '60:3:10',
      olcDbQuarantine: '5,+',
      olcDbDefaultTarget: '1',
      olcDbStartTLS: 'start tls_reqcert=allow',
    };
    const ldif = [
      ...Object.entries(settings).map(([name, value]) => modify(META, 'add', name, value)),
      modify(target(0), 'add', 'olcDbQuarantine', '9,+'),
      modify(META, 'replace', 'olcRootDN', 'o=elsewhere'),
      add(target(2), 'objectClass: olcMetaTargetConfig', `olcDbURI: ${DEAD_URL}/ou=c,dc=example`),
    ];
    expect(await ldapmodify(ldif.join('\n'))).toMatchObject({ code: 0 });
    await expectSlapdToLoad(configDirectory);
    const holders = (line: string) =>
      Object.entries(filesIn(configDirectory))
        .flatMap(([path, text]) => (text.includes(`\n${line}`) ? /\{\d\}\w+(?=\.ldif)/.exec(path)![0] : []))
        .sort();
    expect(holders('olcDbKeepalive: 60:3:10')).toEqual(['{0}uri', '{1}uri', '{2}uri']);
    expect(holders('olcDbQuarantine: 5,+')).toEqual(['{1}uri', '{2}uri']);
    expect(holders('olcDbDefaultTarget:')).toEqual(['{1}uri']);

    const copy = scratchFolder();
    cpSync(configDirectory, copy, { recursive: true });
    const cold = await startServer({ configDirectory: copy, urls: ['ldap://127.0.0.1:0'], log() {} });
    atEnd(() => cold.stop());
    expect(await dumpOf(cold.urls[0], '*', 'entryCSN')).toBe(await dumpOf(url, '*', 'entryCSN'));

    await ldapmodify(modify(META, 'delete', 'olcDbKeepalive'));
    expect(holders('olcDbKeepalive')).toEqual([]);
  });
});
