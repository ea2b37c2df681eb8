import { beforeAll, describe, expect, test } from 'vitest';
import { configFile, database, ROOT, TOP, wire } from '../databases/local/support.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd, startSlapd } from '../support/slapd.ts';
import { DEAD_URL, run, scratchFolder } from '../support/system.ts';

const person = (uid: string, more = '') =>
  `dn: uid=${uid},dc=x\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: ${uid} one\nsn: ${uid}\nuserPassword: pw\n${more}\n`;
const group = (cn: string, members: string[]) =>
  `dn: cn=${cn},dc=x\nobjectClass: groupOfNames\ncn: ${cn}\n${members.map((dn) => `member: ${dn}\n`).join('')}\n`;
const DATA =
  TOP +
  person('amy', 'mail: amy@x\nroomNumber: 7\n') +
  person('ben', 'manager: uid=amy,dc=x\n') +
  person('hid') +
  group('team', ['uid=amy,dc=x', 'uid=ben,dc=x', 'uid=hid,dc=x', 'uid=gone,dc=x', 'uid=far,dc=y']);
const RULES = `access to dn.exact=uid=hid,dc=x by * none
access to attrs=userPassword by * auth
access to attrs=roomNumber by self read
access to attrs=manager by users read
access to * by * read
`;
const AMY = ['-D', 'uid=amy,dc=x', '-w', 'pw'];

/** The exit code, and what ldapsearch makes of the entries and their controls. */
async function search(url: string, ...args: string[]) {
  const { code, stdout } = await run('ldapsearch', ['-xLLL', '-o', 'ldif-wrap=no', '-H', url, '-b', 'dc=x', ...args]);
  return { code, text: stdout };
}

describe.skipIf(noSlapd)('overlay deref', () => {
  const urls = { slapd: '', local: '', proxy: '' };

  beforeAll(async () => {
    const body = () => `moduleload deref\n${database('mdb', scratchFolder(), `${RULES}overlay deref`)}`;
    urls.slapd = (await startSlapd(['-f', configFile(body())])).url;
    urls.local = (await serve(body())).url;
    urls.proxy = (await serve(`overlay deref\ndatabase ldap\nsuffix dc=x\nuri ${urls.slapd}`)).url;
    for (const url of [urls.slapd, urls.local]) await (await wire(url, ...ROOT)).load(DATA);
  });

  test.each([
    ['what the client may read', 'mail=amy@x', ['-E', '!deref=member:uid,mail,roomNumber,userPassword', '(cn=team)']],
    ['a right of self', 'roomNumber=7', [...AMY, '-E', '!deref=member:roomNumber', '(cn=team)', 'cn']],
    ['two links', 'cn=amy one', [...AMY, '-E', 'deref=manager:CN;member:sn', '(|(cn=team)(uid=ben))', '1.1']],
    ['a link that is hidden', 'uid: ben', ['-E', '!deref=manager:cn', '(uid=ben)', 'uid', 'manager']],
    ['types only', 'sn=ben', ['-A', '-E', '!deref=member:sn', '(cn=team)', 'member']],
    ['a link that holds no DNs', 'uid: amy', ['-E', 'deref=mail:cn', '(uid=amy)', 'uid']],
  ])('answers as slapd does, also on a proxy: %s', async (_, part, args) => {
    const expected = await search(urls.slapd, ...args);
    expect(expected.text).toContain(part);
    expect(await search(urls.local, ...args)).toEqual(expected);
    expect(await search(urls.proxy, ...args)).toEqual(expected);
  });

  test.each(['mail:cn', 'nosuch:cn', 'member:nosuch', 'member:cn;MEMBER:sn'])('refuses %s', async (spec) => {
    for (const url of Object.values(urls)) expect((await search(url, '-E', `!deref=${spec}`)).code).toBe(2);
  });

  test.each(['overlay deref', 'overlay deref\noverlay glue', 'overlay glue\noverlay glue\noverlay deref'])(
    'covers subordinate databases: %j',
    async (overlays) => {
      const inner = `database mdb\nsuffix cn=team,dc=x\nsubordinate\nrootdn ${ROOT[0]}\ndirectory ${scratchFolder()}\n`;
      const { url } = await serve(inner + database('mdb', scratchFolder(), overlays));
      await (await wire(url, ...ROOT)).load(DATA);
      const { code, text } = await search(url, '-E', '!deref=member:mail', '(cn=team)');
      expect([code, text.match(/<mail=amy@x>/g)?.length]).toEqual([0, 1]);
    },
  );

  test('is announced only where it is configured', async () => {
    const controls = async (url: string) => (await wire(url)).values('', 'supportedControl');
    const plain = await serve(database('mdb', scratchFolder()));
    expect(await controls(urls.local)).toContain('1.3.6.1.4.1.4203.666.5.16');
    expect(await controls(plain.url)).not.toContain('1.3.6.1.4.1.4203.666.5.16');
    expect((await search(plain.url, '-E', '!deref=member:cn')).code).toBe(12);
  });

  test("follows links on a bound client's own connection while a long search holds it", async () => {
    const many = Array.from({ length: 400 }, (_, i) =>
      person(`m${i}`, `manager: uid=m${(i + 1) % 400},dc=x\ndescription: ${'x'.repeat(4000)}\n`),
    );
    await (await wire(urls.slapd, ...ROOT)).load(many.join(''));
    for (const paging of [[], ['-E', 'pr=30/noprompt']]) {
      const { code, text } = await search(urls.proxy, ...AMY, ...paging, '-E', '!deref=manager:uid', '(uid=m*)');
      expect([code, text.match(/<uid=m\d+>;uid=m/g)?.length]).toEqual([0, 400]);
    }
  });

  test('fails where a linked entry cannot be asked for, and past its limit', async () => {
    const { url } = await serve(
      `database ldap\nsuffix dc=y\nuri ${DEAD_URL}\n${database('mdb', scratchFolder(), 'overlay deref')}`,
    );
    const large = Array.from({ length: 17 }, (_, i) => `big${i}`);
    await (
      await wire(url, ...ROOT)
    ).load(
      DATA +
        large.map((uid) => person(uid, `description: ${'x'.repeat(2 ** 20)}\n`)).join('') +
        group(
          'large',
          large.map((uid) => `uid=${uid},dc=x`),
        ),
    );
    expect((await search(url, '-E', 'deref=member:uid', '(cn=team)')).code).toBe(52);
    expect((await search(url, '-E', 'deref=member:uid', '(cn=large)')).code).toBe(0);
    expect((await search(url, '-E', 'deref=member:description', '(cn=large)')).code).toBe(11);
  });
});
