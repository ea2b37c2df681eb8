import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { Remote } from '../../../src/cli/shared/remote.ts';
import { parseLdif } from '../../../src/ldap/ldif/ldif.ts';
import { noSlapd, startSlapd } from '../../support/slapd.ts';
import { DEAD_URL, scratchFolder } from '../../support/system.ts';
import { add, addNull, addTarget, dumpOf, META, modify, remove, rename, serveConfig, target } from './support.ts';

const CONFIG = 'olcDatabase={0}config,cn=config';
const MODULES = 'cn=module{0},cn=config';

describe.skipIf(noSlapd)('a refused update', () => {
  let server: Awaited<ReturnType<typeof serveConfig>>;
  let before: unknown;
  beforeAll(async () => {
    server = await serveConfig();
    before = await server.state();
  });

  it.each([
    [32, 'olcDatabase={1}meta', modify('olcDatabase=meta,cn=config', 'add', 'olcReadOnly', 'TRUE')],
    [32, `matched DN: ${META}`, remove(target(2))],
    [17, 'olcTypo', modify(META, 'add', 'olcTypo', '1')],
    [21, 'TRUE or FALSE', modify(META, 'add', 'olcReadOnly', 'yes')],
    [21, 'olcMaxDerefDepth', modify(META, 'add', 'olcMaxDerefDepth', 'ten')],
    [21, 'olcRootDN', modify(META, 'replace', 'olcRootDN', 'nobody')],
    [21, 'olcNothing', add('olcDatabase=null,cn=config', 'objectClass: olcNothing')],
    [80, `${META}: olcDbOnErr: "later"`, modify(META, 'add', 'olcDbOnErr', 'later')],
    [19, 'olcDbOnErr', modify(META, 'add', 'olcDbOnErr', 'stop now')],
    [19, 'takes one value', modify(META, 'add', 'olcRootDN', 'cn=other,dc=example')],
    [19, 'entryCSN', modify(META, 'replace', 'entryCSN', '20260101120000.000000Z#000000#000#000000')],
    [20, 'olcDbMap', modify(target(0), 'add', 'olcDbMap', 'attribute  MAIL')],
    [16, 'olcDbMap', modify(target(0), 'delete', 'olcDbMap', '{1}attribute mail')],
    [16, 'olcDbMap', modify(target(1), 'delete', 'olcDbMap')],
    [65, 'olcMetaTargetConfig', modify(META, 'add', 'olcDbMap', 'attribute cn')],
    [65, 'olcDbURI is required', modify(target(0), 'delete', 'olcDbURI')],
    [65, 'cannot stand below', add('olcMetaSub=uri,cn=config', 'objectClass: olcMetaTargetConfig')],
    [65, '{1} or more', addNull('{0}null', 'o=x')],
    [53, 'objectClass', modify(META, 'replace', 'objectClass', 'olcNullConfig')],
    [67, 'olcDatabase', modify(META, 'replace', 'olcDatabase', '{1}null')],
    [68, 'already there', add('cn=config', 'objectClass: olcGlobal')],
    [68, 'already there', addTarget('{1}uri', 'b')],
    [
      68,
      'cn={0}core',
      add(
        'cn=core,cn=schema,cn=config',
        'objectClass: olcSchemaConfig',
        "olcAttributeTypes: ( 2.5.4.4 NAME 'sn' SUP name )",
      ),
    ],
    [
      80,
      'under the suffix',
      `${modify(META, 'replace', 'olcRootDN', 'o=other')}-\nreplace: olcRootPW\nolcRootPW: new\n`,
    ],
    [80, 'olcSuffix', addNull('null', 'ou=x,dc=example')],
    [80, 'choose one of', add('olcDatabase=nosuch,cn=config', 'objectClass: olcDatabaseConfig')],
    [80, 'back_nosuch', modify(MODULES, 'add', 'olcModuleLoad', 'back_nosuch')],
    [80, 'cannot be unloaded', modify(MODULES, 'delete', 'olcModuleLoad', '{0}')],
    [
      80,
      'olcAttributeTypes',
      add(
        'cn=x,cn=schema,cn=config',
        'objectClass: olcSchemaConfig',
        "olcAttributeTypes: ( 2.5.4.4 NAME 'x' SUP name )",
      ),
    ],
    [66, 'delete those first', remove(META)],
    [53, 'cannot be deleted', remove(CONFIG)],
    [53, 'cannot be deleted', remove(MODULES)],
    [53, 'still in use', remove('cn={1}cosine,cn=schema,cn=config')],
    [19, '{1} or more', rename(META, 'olcDatabase={0}meta')],
    [19, 'cannot be moved', rename(CONFIG, 'olcDatabase={1}config')],
    [53, 'type', rename(META, 'olcDatabase={1}ldap')],
    [64, 'position', rename(META, 'olcDatabase=meta')],
  ])('gives %i, says "%s" and leaves no trace', async (code, words, ldif) => {
    expect(await server.ldapmodify(ldif)).toMatchObject({ code, stderr: expect.stringContaining(words) });
    expect(await server.state()).toEqual(before);
  });

  it('is any update while a file is broken, which keeps what its author wrote', async () => {
    const { ldapmodify, configDirectory } = await serveConfig();
    const file = join(configDirectory, 'cn=config/olcDatabase={1}meta.ldif');
    const good = readFileSync(file, 'utf8');
    writeFileSync(file, `${good}olcDbOnErr: later\n`);
    const update = modify(META, 'replace', 'olcReadOnly', 'TRUE');
    const place = `${file}: line ${good.split('\n').length}`;
    expect(await ldapmodify(update)).toMatchObject({ code: 53, stderr: expect.stringContaining(place) });
    writeFileSync(file, readFileSync(file, 'utf8').replace('later', 'stop'));
    expect((await ldapmodify(update)).code).toBe(0);
    expect(readFileSync(file, 'utf8')).toMatch(/olcDbOnErr: stop\nolcReadOnly: TRUE/);
  });

  it('never quotes a password', async () => {
    for (const ldif of [
      modify(target(0), 'add', 'olcDbIDAssertBind', 'bindmethod=simple credentials=open sesame'),
      modify(target(0), 'add', 'olcDbIDAssertBind', 'bindmethod=odd credentials=sesame'),
      modify(META, 'delete', 'olcRootPW', 'sesame'),
    ]) {
      const { code, stderr } = await server.ldapmodify(ldif);
      expect(code).not.toBe(0);
      expect(stderr + server.log.join()).not.toContain('sesame');
    }
  });
});

describe.skipIf(noSlapd)('an accepted update', () => {
  it('inserts, deletes and replaces ordered values by {n}', async () => {
    const { ldapmodify, values, admin } = await serveConfig();
    const after = async (operation: string, ...given: string[]) => {
      await ldapmodify(modify(target(0).toUpperCase(), operation, 'OLCDBMAP', ...given));
      return (await values(target(0), 'olcDbMap')).join(' ').replaceAll('attribute ', '');
    };
    expect(await after('add', '{0}attribute l', '{0}attribute o', '{9}attribute st')).toBe(
      '{0}o {1}l {2}mail {3}title {4}st',
    );
    expect(await after('delete', '{0}', '{1}', 'attribute ST')).toBe('{0}mail {1}title');
    expect(await after('replace', '{7}attribute l', '{3}attribute o')).toBe('{0}o {1}l');
    expect((await admin.search('cn=config', '(|(olcDatabase=meta)(olcDbMap=attribute l))')).dns).toHaveLength(2);
    const compare = (value: string) => admin.compare(target(0), 'olcDbMap', value);
    expect(await Promise.all(['attribute l', '{1}attribute l', '{0}attribute l'].map(compare))).toEqual([6, 6, 5]);
  });

  it('renumbers siblings, which keep their identity', async () => {
    const { ldapmodify, values, url } = await serveConfig();
    const id = await values(target(0), 'entryUUID');
    const ldif = [
      addTarget('{0}uri', 'c'),
      addTarget('Partners', 'd'),
      remove(target(2)),
      rename(`olcMetaSub=partners,${META}`, 'olcMetaSub={0}friends'),
      addNull('{1}null', 'o=x'),
      addNull('null', 'o=y'),
      rename('olcDatabase={1}null,cn=config', 'olcDatabase={9}null'),
    ];
    expect(await ldapmodify(ldif.join('\n'))).toMatchObject({ code: 0, stderr: '' });
    expect((await dumpOf(url, '(|(olcSuffix=*)(olcDbURI=*))', 'olcSuffix', 'olcDbURI')).trim().split(/\n+/)).toEqual([
      `dn: ${META}`,
      'olcSuffix: dc=example',
      `dn: olcMetaSub={0}friends,${META}`,
      `olcDbURI: ${DEAD_URL}/ou=d,dc=example`,
      `dn: ${target(1)}`,
      `olcDbURI: ${DEAD_URL}/ou=c,dc=example`,
      `dn: ${target(2)}`,
      expect.stringContaining('/ou=a,'),
      'dn: olcDatabase={2}null,cn=config',
      'olcSuffix: o=y',
      'dn: olcDatabase={3}null,cn=config',
      'olcSuffix: o=x',
    ]);
    expect(await values(target(2), 'entryUUID')).toEqual(id);
  });

  it('adds a schema entry, and deletes it once nothing uses it', async () => {
    const { ldapmodify } = await serveConfig();
    const type = "olcAttributeTypes: ( 1.3.6.1.4.1.32473.1 NAME 'badge' SUP name )";
    const ldif = [
      add('cn=own,cn=schema,cn=config', 'objectClass: olcSchemaConfig', type),
      modify(META, 'add', 'olcAccess', 'to attrs=badge by * none'),
    ];
    const deletion = remove('cn={4}own,cn=schema,cn=config');
    expect((await ldapmodify(ldif.join('\n'))).code).toBe(0);
    expect((await ldapmodify(deletion)).code).toBe(53);
    expect((await ldapmodify(`${modify(META, 'delete', 'olcAccess')}\n${deletion}`)).code).toBe(0);
  });

  it('may be a definition whose keywords LDIF has joined to an OID', async () => {
    const { ldapmodify, values } = await serveConfig();
    const type = "( 1.3.6.1.4.1.32473.1NAME 'badge' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15{9}SINGLE-VALUE )";
    const ldif = add('cn=own,cn=schema,cn=config', 'objectClass: olcSchemaConfig', `olcAttributeTypes: ${type}`);
    expect([(await ldapmodify(ldif)).code, (await ldapmodify(ldif)).code]).toEqual([0, 68]);
    expect(await values('cn=Subschema', 'attributeTypes')).toContain(type.replace(/NAME|SINGLE/g, ' $&'));
  });

  it.each([
    ['olcSuffix', 'olcRootDN'],
    ['olcRootDN', 'olcSuffix'],
  ])('renames a database by %s, then %s', async (first, second) => {
    const { ldapmodify, connect, log } = await serveConfig('database null\nsuffix o=old\nrootdn o=old\nrootpw pw');
    const change = async (name: string) =>
      (await ldapmodify(modify('olcDatabase={1}null,cn=config', 'replace', name, 'o=new'))).code;
    const client = await connect();
    expect(await change(first)).toBe(0);
    expect(log).toContainEqual(expect.stringContaining('this password is not used'));
    for (const name of ['o=old', 'o=new']) expect(await client.bind(name, 'pw')).toBe(49);
    expect(await change(second)).toBe(0);
    expect(await client.bind('o=new', 'pw')).toBe(0);
  });

  it('may have blanks at the ends of its lines', async () => {
    const { ldapmodify, values } = await serveConfig();
    const lines = ['objectClass: olcNullConfig ', 'olcDatabase: null ', 'olcReadOnly: TRUE ', 'olcSuffix: o=x'];
    expect((await ldapmodify(add('olcDatabase=null,cn=config', ...lines))).code).toBe(0);
    expect(await values('olcDatabase={2}null,cn=config', 'olcReadOnly')).toEqual(['TRUE']);
  });

  it('keeps a definition that entries of a local database use', async () => {
    const { ldapmodify, connect, admin } =
      await serveConfig(`attributetype ( 1.3.6.1.4.1.32473.1 NAME 'badge' SUP name )
      database ldif\nsuffix o=x\nrootdn o=x\nrootpw x\ndirectory ${scratchFolder()}`);
    const owner = await connect('o=x', 'x');
    const deletion = remove((await admin.search('cn=config', '(olcAttributeTypes=*badge*)')).dns[0]);
    expect(await owner.add('o=x', { objectClass: ['organization', 'extensibleObject'], o: 'x', badge: '7' })).toBe(0);
    expect(await ldapmodify(deletion)).toMatchObject({ code: 53, stderr: expect.stringContaining('(badge=*)') });
    await owner.modify('o=x', 'delete', 'badge', '7');
    expect((await ldapmodify(deletion)).code).toBe(0);
  });

  it('warns when a target overrides the changed value', async () => {
    const { ldapmodify, url, log } = await serveConfig();
    await ldapmodify(modify(target(1), 'add', 'olcDbNetworkTimeout', '9'));
    const { request } = parseLdif(Buffer.from(modify(META, 'add', 'olcDbNetworkTimeout', '3')), 'change')[0];
    const result = await Remote.with({ H: url, D: 'cn=config', w: 'secret' }, (remote) => remote.perform(request));
    const warning = expect.stringContaining('olcDbNetworkTimeout: overridden by olcMetaSub={1}uri;');
    expect(result).toMatchObject({ code: 0, message: warning });
    expect(log).toContainEqual(warning);
  });

  it('leaves a slapd.d on which slapd starts, with the modules that it needs', async () => {
    const server = await serveConfig();
    const ldif = [
      addTarget('partners', 'c'),
      add('cn=more,cn=config', 'objectClass: olcModuleList', 'olcModuleLoad: memberof'),
      addNull('null', 'o=x'),
      add('olcOverlay=rwm,olcDatabase={2}null,cn=config', 'objectClass: olcRwmConfig'),
      add(`olcOverlay=rwm,${META}`, 'objectClass: olcRwmConfig'),
    ];
    expect(await server.ldapmodify(ldif.join('\n'))).toMatchObject({ code: 0, stderr: '' });
    expect((await server.ldapmodify(add(`olcOverlay=rwm,${META}`, 'objectClass: olcRwmConfig'))).code).toBe(80);
    const names = await dumpOf(server.url, '1.1');
    await server.stop();
    const slapd = await startSlapd(['-F', server.configDirectory]);
    expect((await dumpOf(slapd.url, '1.1')).split('\n').sort()).toEqual(names.split('\n').sort());
  });
});
