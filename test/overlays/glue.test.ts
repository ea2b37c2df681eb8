import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { decodePage, pageControl } from '../../src/ldap/control-values.ts';
import { textValues } from '../../src/ldap/entry.ts';
import { accounts, configFile, database, ROOT, TOP, wire } from '../databases/local/support.ts';
import { metadir, serve } from '../support/metadir.ts';
import { noSlapd, SLAPD, startDirectory, startSlapd } from '../support/slapd.ts';
import { DEAD_URL, run, scratchFolder } from '../support/system.ts';

const below = (type: string, suffix: string, more: string) =>
  `database ${type}\nsuffix ${suffix}\nsubordinate\nrootdn ${ROOT[0]}\n${more}\n`;
const unit = (dn: string) => `dn: ${dn}\nobjectClass: organizationalUnit\n\n`;

describe.skipIf(noSlapd)('glued databases', () => {
  let root: Awaited<ReturnType<typeof wire>>;
  let anonymous: typeof root;

  beforeAll(async () => {
    const target = await startDirectory('dc=far,dc=x', 'f', { people: 3 });
    const { url } = await serve(
      below('ldif', 'ou=deep,ou=near,dc=x', `directory ${scratchFolder()}\naccess to * by * none`) +
        below('mdb', 'ou=near,dc=x', `directory ${scratchFolder()}`) +
        below('mdb', 'ou=empty,dc=x', `directory ${scratchFolder()}`) +
        below('ldap', 'dc=far,dc=x', `uri ${target.url}`) +
        database('mdb', scratchFolder()),
    );
    [root, anonymous] = [await wire(url, ...ROOT), await wire(url)];
    await root.load(
      TOP + accounts(2) + ['ou=near,dc=x', 'ou=deep,ou=near,dc=x'].map((dn) => unit(dn) + accounts(2, dn)).join(''),
    );
  });

  test('answer as one tree, each under its own access rules', async () => {
    expect((await root.search('dc=x', 'sub', '(uid=*)')).dns).toHaveLength(9);
    const seen = await anonymous.search('dc=x', 'children', '(uid=*)');
    expect([seen.code, seen.dns.length]).toEqual([0, 7]);
    expect((await root.search('ou=near,dc=x', 'sub', '(uid=*)')).dns).toHaveLength(4);
    expect((await root.search('dc=x', 'one', '(!(uid=*))')).dns.sort()).toEqual(['dc=far,dc=x', 'ou=near,dc=x']);
    expect((await root.search('dc=x', 'base')).dns).toEqual(['dc=x']);
  });

  test('share one size limit and one run of pages', async () => {
    const limited = await root.search('dc=x', 'sub', '(uid=*)', { sizeLimit: 6 });
    expect([limited.code, limited.dns.length]).toEqual([4, 6]);
    const pages: string[][] = [];
    let cookie: Buffer = Buffer.alloc(0);
    do {
      const page = await root.search('dc=x', 'sub', '(uid=*)', { controls: [pageControl({ size: 4, cookie })] });
      pages.push(page.dns);
      ({ cookie } = decodePage(page.controls![0]));
    } while (cookie.length > 0);
    expect(pages.map((page) => page.length)).toEqual([4, 4, 1]);
    expect(new Set(pages.flat()).size).toBe(9);
  });

  test('move no entry from one to another', async () => {
    const move = 'dn: uid=u0,dc=x\nchangetype: modrdn\nnewrdn: ou=empty\ndeleteoldrdn: 0';
    expect(await root.write(move)).toEqual([71]);
  });
});

test.skipIf(noSlapd)(
  'a subordinate that is down hides no other, as in slapd, and the diagnostic tells of it',
  async () => {
    const body = () =>
      `moduleload back_ldap\n${below('ldif', 'ou=near,dc=x', `directory ${scratchFolder()}`)}` +
      below('ldap', 'ou=down,dc=x', `uri ${DEAD_URL}`) +
      database('ldif', scratchFolder());
    const results = [];
    for (const { url } of [await serve(body()), await startSlapd(['-f', configFile(body())])]) {
      const root = await wire(url, ...ROOT);
      expect((await root.search('dc=x', 'sub')).code).toBe(32);
      await root.load(TOP + unit('ou=near,dc=x'));
      results.push(await (await wire(url)).search('dc=x', 'sub'));
      expect(results.at(-1)).toMatchObject({ code: 0, dns: ['dc=x', 'ou=near,dc=x'] });
    }
    expect(results[0].message).toContain('entries may be missing: ou=down,dc=x: unavailable (52)');
  },
);

test.skipIf(noSlapd)("slapd's conversion of glued local databases loads", async () => {
  const settings = 'index default eq\nindex uid\noverlay memberof\nmemberof-dangling error\nmemberof-dangling-error 32';
  const file = configFile(
    below('ldif', 'ou=near,dc=x', `directory ${scratchFolder()}`) + database('mdb', scratchFolder(), settings),
  );
  const folder = scratchFolder();
  await run(SLAPD, ['-T', 'add', '-f', file, '-b', 'dc=x'], { input: '' });
  expect((await run(SLAPD, ['-T', 'test', '-f', file, '-F', folder])).code).toBe(0);
  expect((await metadir(['test', '-u', '-F', folder])).stderr).toBe('config file testing succeeded\n');
});

test.skipIf(noSlapd)('subordinates are searched in the order that slapd takes, and dumped parents first', async () => {
  const names = ['ou=c,dc=x', 'ou=in,ou=a,dc=x', 'ou=a,dc=x', 'ou=b,dc=x'];
  const body = () =>
    names.map((dn) => below('ldif', dn, `directory ${scratchFolder()}`)).join('') + database('ldif', scratchFolder());
  const ours = body();
  for (const { url } of [await serve(ours), await startSlapd(['-f', configFile(body())])]) {
    const root = await wire(url, ...ROOT);
    await root.load(TOP + names.toReversed().map(unit).join(''));
    expect((await root.search('dc=x', 'sub')).dns).toEqual(['dc=x', ...names]);
  }
  const { stdout } = await metadir(['cat', '-f', configFile(ours)]);
  expect(stdout.match(/(?<=^dn: )\w+=\w+/gm)).toEqual(['dc=x', 'ou=c', 'ou=a', 'ou=in', 'ou=b']);
});

describe.skipIf(noSlapd)('overlay glue works at its position', () => {
  const RWM = 'overlay rwm\nrwm-map attribute l description\n';
  const member = (uid: string, parent: string) =>
    `dn: uid=${uid},${parent}\nobjectClass: account\nobjectClass: simpleSecurityObject\nuid: ${uid}\n` +
    `userPassword: pw\ndescription: of ${uid}\n\n`;

  /** Loads the entries offline, so that no overlay has a say in how they are stored. */
  async function glued(overlays: string, rules = '') {
    const body =
      below('mdb', 'ou=near,dc=x', `directory ${scratchFolder()}\n${rules}`) +
      database('mdb', scratchFolder(), overlays);
    const input = TOP + member('top', 'dc=x') + unit('ou=near,dc=x') + member('sub', 'ou=near,dc=x');
    const file = configFile(body);
    await metadir(['add', '-f', file, '-b', 'dc=x', '-l', ldifFile(input)]);
    return (await serve(body)).url;
  }

  function ldifFile(text: string) {
    const file = join(scratchFolder(), 'data.ldif');
    writeFileSync(file, text);
    return file;
  }

  async function located(client: Awaited<ReturnType<typeof wire>>, base = 'dc=x') {
    const { entries } = await client.search(base, 'sub', '(uid=*)', { attributes: ['l'] });
    return entries.flatMap((entry) => textValues(entry, 'l'));
  }

  test('an overlay before it covers only its own database', async () => {
    expect(await located(await wire(await glued(`${RWM}overlay glue`)))).toEqual(['of top']);
  });

  test('an overlay after it covers searches, binds and writes of the subordinates', async () => {
    const url = await glued(`overlay glue\n${RWM}`);
    const root = await wire(url, ...ROOT);
    expect(await located(root)).toEqual(['of top', 'of sub']);
    await root.load('dn: uid=sub,ou=near,dc=x\nchangetype: modify\nreplace: l\nl: moved');
    expect(await located(await wire(url, 'uid=sub,ou=near,dc=x', 'pw'), 'ou=near,dc=x')).toEqual(['moved']);
  });

  test("a subordinate's rules still hold for its entries, in the names that clients see", async () => {
    const url = await glued(`overlay glue\n${RWM}`, 'access to attrs=l by self read\naccess to * by * read');
    expect(await located(await wire(url))).toEqual(['of top']);
    expect(await located(await wire(url), 'ou=near,dc=x')).toEqual([]);
    expect(await located(await wire(url, 'uid=sub,ou=near,dc=x', 'pw'))).toEqual(['of top', 'of sub']);
  });
});
