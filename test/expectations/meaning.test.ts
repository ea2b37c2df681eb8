import { beforeAll, describe, expect, test } from 'vitest';
import { database, ROOT as LOCAL_ROOT, TOP, wire } from '../databases/local/support.ts';
import { DATABASE, META, person, replace, ROOT, target, targetEntry } from '../databases/proxy/fixtures.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { certificate, DEAD_URL, scratchFolder } from '../support/system.ts';
import { expecting, HAS_MAIL } from './support.ts';

type Server = Awaited<ReturnType<typeof serve>>;

/** What a dry run says: nothing if it would be accepted. */
async function tried(server: Server, ldif: string) {
  const { stderr } = await server.ldapmodify(ldif, '-e', '!noop');
  return /No Operation/.test(stderr) ? '' : stderr;
}

describe.skipIf(noSlapd)('what an expectation asks', () => {
  let a: Awaited<ReturnType<typeof startDirectory>>;
  let proxy: Server;

  beforeAll(async () => {
    a = await startDirectory('dc=a', 'a');
    proxy = await serve(`${META}\n${target('a', a)}\n${target('b', { url: DEAD_URL })}`);
  });

  const A = `ldap:///ou=a,${ROOT}`;

  test.each([
    A,
    `${A}?MAIL,commonName,name,*,+?sub?(uid=a*) entries=5`,
    `${A}??sub?(uid=a*) ENTRIES=5+ without=roomNumber,userPassword`,
    `"${A}?1.1?sub?(cn=User a1)" entries=1`,
    `${A}??sub?(uid=nobody) entries=0`,
    `${HAS_MAIL} entries=1+`,
    `${A}?dn?sub?(uid=a%5C31)`,
    `${A}?mail?sub?(uid=a2) as="${person('a1')}"`,
    `${A} as=cn=root,${ROOT}`,
    'ldap:///?namingContexts',
    'ldap:///cn=config as=cn=config',
  ])('holds: %s', async (value) => {
    expect(await tried(proxy, expecting(value))).toBe('');
  });

  test.each([
    [`${A}??sub?(uid=nobody)`, 'gave 0 entries'],
    [`${A}??sub?(uid=a*) entries=4`, 'gave 5 entries'],
    [`${A}??sub?(uid=a*) entries=6+`, 'gave 5 entries'],
    [`${A}?mail?sub`, `"ou=a,${ROOT}" came without mail`],
    [`${A}?cn?sub?(uid=a1) without=rfc822Mailbox`, 'came with mail'],
    [`${A}?1.1?sub?(uid=a1) without=entryUUID`, 'came with entryUUID'],
    [`${HAS_MAIL} entries=1`, 'in a partial answer'],
    [`ldap:///${ROOT}??sub?(uid=nobody) entries=0`, 'in a partial answer'],
    [`ldap:///ou=none,ou=a,${ROOT} entries=0`, 'no such object (32)'],
    [`${A} as=${person('a9')}`, 'does not show the proxy the entry'],
    [`${A} as=cn=x,o=elsewhere`, 'no database serves that name'],
    [`${A} as=${person('b1')}`, 'unavailable (52)'],
    ['ldap:///cn=config', 'the search gave'],
  ])('does not hold: %s', async (value, seen) => {
    const said = await tried(proxy, expecting(value));
    expect(said).toContain('(19)');
    expect(said).toContain(`the new expectation ${value} does not hold`);
    expect(said).toContain(seen);
  });

  test.each([
    ['ldap://host/o=x', 'begins with ldap:///'],
    [`${A} entries=some`, 'takes a number'],
    [`${A} entries=1 entries=2`, 'given twice'],
    [`${A} who=x`, 'is no option'],
    [`${A} without=`, 'is no attribute'],
    [`${A}?mail without=mail`, 'no entry can meet'],
    [`${A}????bindname=x`, 'no extensions'],
    [`${A}??sub?(uid=a1`, 'filter'],
    [`${A} as=nobody`, 'DN'],
  ])('is malformed: %s', async (value, reason) => {
    const said = await tried(proxy, expecting(value));
    expect(said).toContain(reason);
    expect(said).not.toContain('(19)');
  });

  test('an anonymous client binds, and slapd.conf keeps the quotes where people put them', async () => {
    const value = `${A} as="cn=The Root,${ROOT}"`;
    const meta = META.replace('cn=root,' + ROOT, `"cn=The Root,${ROOT}"`);
    const server = await serve(`metadir-expect ${A}\nmetadir-expect ${value}\n${meta}\n${target('a', a)}`);
    expect(await tried(server, replace('cn=config', 'olcDisallows', 'bind_anon'))).toContain('a bind as anonymous');
    const deletion = `dn: cn=config\nchangetype: modify\ndelete: olcMetadirExpect\nolcMetadirExpect: ${value}`;
    expect((await server.ldapmodify(deletion)).code).toBe(0);
  });

  test('a password in the filter is not quoted', async () => {
    const said = await tried(proxy, expecting(`${A}??sub?(&(uid=a1)(userPassword=guess))`));
    expect(said).toContain('?sub?(&(uid=a1)(userPassword=...)) does not hold');
  });

  test('there is a most, and a name in without= that the schema lacks draws a warning', async () => {
    const many = Array.from({ length: 201 }, (_, i) => `${A}??sub?(uid=n${i}) entries=0`);
    expect(await tried(proxy, expecting(...many.slice(1)))).toBe('');
    expect(await tried(proxy, expecting(...many))).toContain('there may be 200');
    expect((await proxy.ldapmodify(expecting(`${A} without=mial`), '-e', '!noop')).stderr).toContain('schema lacks');
  });

  test.each([
    [replace(DATABASE, 'olcSizeLimit', '2'), 'size limit exceeded (4)'],
    [replace(DATABASE, 'olcRestrict', 'bind'), 'a bind as'],
    [replace(DATABASE, 'olcSecurity', 'simple_bind=128'), 'confidentiality required'],
    [replace('cn=config', 'olcDisallows', 'bind_simple'), 'a bind as'],
    [
      `${replace(DATABASE, 'olcMetadirStrictAccess', 'TRUE')}-\nadd: olcAccess\nolcAccess: to * by users read`,
      'auth access',
    ],
    [
      `dn: ${targetEntry(0)}\nchangetype: modify\nadd: olcDbRewrite\nolcDbRewrite: rewriteContext bindDN\n` +
        `olcDbRewrite: rewriteRule "^(uid=[^,]+),.*" "%1,ou=staff,dc=a" ":"`,
      'does not show the proxy the entry',
    ],
  ])('as= notices %j', async (change, seen) => {
    const guarded = await serve(`metadir-expect ${A}??sub?(uid=*) as=${person('a1')}\n${META}\n${target('a', a)}`);
    const said = await tried(guarded, change);
    expect(said).toContain('would no longer hold');
    expect(said).toContain(seen);
    await guarded.stop();
  });

  test('the client uses TLS where the server offers it', async () => {
    const { cert, key } = await certificate();
    const tls = `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}`;
    const { url } = await serve(`${tls}\nmetadir-expect ${A}\n${META}\n${target('a', a)}`);
    const admin = await wire(url, 'cn=config', 'secret');
    expect(await admin.write(replace(DATABASE, 'olcSecurity', 'tls=128'))).toEqual([0]);
    const withoutTls =
      'dn: cn=config\nchangetype: modify\ndelete: olcTLSCertificateFile\n-\ndelete: olcTLSCertificateKeyFile';
    expect(await admin.write(withoutTls)).toEqual([19]);
  });

  test('as= on a local database, through rwm and a relay, needs a password with auth access', async () => {
    const relay = 'database relay\nsuffix o=v\nrelay dc=x\noverlay rwm\nrwm-suffixmassage dc=x\n';
    const server = await serve(database('mdb', scratchFolder(), 'lastbind on') + relay);
    const root = await wire(server.url, ...LOCAL_ROOT);
    await root.load(
      `${TOP}dn: cn=p,dc=x\nobjectClass: person\nsn: p\nuserPassword: pw\n\ndn: cn=q,dc=x\nobjectClass: person\nsn: q`,
    );
    expect(await tried(server, expecting('ldap:///o=v as=cn=q,o=v'))).toContain('has no userPassword');
    expect(await tried(server, expecting('ldap:///o=v as=cn=r,o=v'))).toContain('no such entry');
    expect((await server.ldapmodify(expecting('ldap:///o=v as=cn=p,o=v'))).code).toBe(0);
    const rules = ['to attrs=userPassword by self write', 'to * by * read'];
    expect(await tried(server, replace('olcDatabase={1}mdb,cn=config', 'olcAccess', ...rules))).toContain(
      'auth access',
    );
    expect(await root.values('cn=p,dc=x', 'pwdLastSuccess')).toEqual([]);
  });
});
