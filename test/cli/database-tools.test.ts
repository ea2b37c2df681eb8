import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { accounts, configFile, database, ROOT, TOP, wire } from '../databases/local/support.ts';
import { metadir, serve } from '../support/metadir.ts';
import { noSlapd, sampleLdif, SLAPD, startSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const namesIn = (ldif: string) => [...ldif.matchAll(/^dn: (.*)/gm)].map((match) => match[1]);
const unit = (dn: string) => `dn: ${dn}\nobjectClass: organizationalUnit\n\n`;

function tools(settings = '', before = '', type = 'mdb') {
  const data = scratchFolder();
  const body = before + database(type, data, settings);
  const file = configFile(body);
  const tool = (name: string, flags: string[] = [], input: string | Buffer = '') =>
    metadir(['-T', name, '-f', file, ...flags], { input });
  return { data, body, tool, names: async (...flags: string[]) => namesIn((await tool('cat', flags)).stdout) };
}

test.skipIf(noSlapd)("slapcat's output loads, and ours loads in slapadd", async () => {
  const theirs = configFile(database('mdb', scratchFolder()));
  const slapd = await wire((await startSlapd(['-f', theirs])).url, ...ROOT);
  await slapd.load(`${sampleLdif('dc=x', 'a', 3)}\n\n${unit('ou=Zoë,dc=x')}`);
  const dump = async (file: string) => (await run(SLAPD, ['-T', 'cat', '-f', file])).stdout;
  const original = await dump(theirs);
  const { tool } = tools();
  expect(await tool('add', ['-q'], original)).toEqual({ code: 0, stdout: '', stderr: '' });
  const { stdout } = await tool('cat');
  expect(stdout).toBe(original);
  const back = configFile(database('mdb', scratchFolder()));
  expect((await run(SLAPD, ['-T', 'add', '-f', back], { input: stdout })).code).toBe(0);
  expect(await dump(back)).toBe(original);
});

describe('add', () => {
  const FAULTY = `${TOP}dn: cn=bad,dc=x\nobjectClass: person\n\nnot ldif\n\ndn: o=other\no: other\n\n${accounts(1)}`;

  test('stops at a bad entry and names its line; -j resumes', async () => {
    const { tool, names } = tools();
    const { code, stderr } = await tool('add', [], FAULTY);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^[^\n]*line 5: cn=bad,dc=x: .*requires attribute 'sn'\n$/),
    ]);
    expect(await names()).toEqual(['dc=x']);
    expect(await tool('add', ['-j', '13', '-v'], FAULTY)).toMatchObject({ code: 0, stderr: 'added: "uid=u0,dc=x"\n' });
  });

  test('goes on with -c, and stores nothing with -u', async () => {
    const { tool, names, data } = tools();
    const rehearsed = await tool('add', ['-c', '-u'], FAULTY);
    expect(readdirSync(data)).toEqual([]);
    expect(await tool('add', ['-c'], FAULTY)).toEqual(rehearsed);
    expect([rehearsed.code, rehearsed.stderr.match(/line \d+/g)]).toEqual([1, ['line 5', 'line 8', 'line 10']]);
    expect(await names()).toEqual(['dc=x', 'uid=u0,dc=x']);
  });

  test.each(['mdb', 'ldif'])('takes a child before its parent, and tells when that never comes (%s)', async (type) => {
    const { tool, names } = tools('', '', type);
    const { code, stderr } = await tool(
      'add',
      [],
      accounts(1, 'ou=a,dc=x') + TOP + accounts(1, 'ou=b,dc=x') + unit('ou=a,dc=x'),
    );
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^[^\n]*line 9: .*add "ou=b,dc=x" too\n$/)]);
    await tool('add', [], unit('ou=b,dc=x'));
    expect(await names()).toEqual(['dc=x', 'ou=a,dc=x', 'uid=u0,ou=a,dc=x', 'ou=b,dc=x', 'uid=u0,ou=b,dc=x']);
  });

  test('takes the flawed values that slapadd takes, with a warning, unless told to check them', async () => {
    const flaws = ['objectClass: PERSON', 'seeAlso: CN=a\nseeAlso: cn=A', 'telephoneNumber: n_a', 'description:'];
    const refused = ['seeAlso: no name', 'description:: 6Q==', 'createTimestamp: today'];
    const people = [...flaws, ...refused].map((flaw, i) => `dn: cn=${i},dc=x\nobjectClass: person\nsn: s\n${flaw}\n\n`);
    const load = async (...flags: string[]) => {
      const { tool } = tools();
      const { stderr } = await tool('add', ['-c', ...flags], TOP + people.join(''));
      const { stdout } = await tool('cat');
      return {
        warnings: stderr.match(/^warning: .*line \d+: cn=\d/gm)?.length,
        stored: namesIn(stdout).length - 1,
        stdout,
      };
    };
    const usual = await load();
    expect(usual).toMatchObject({ warnings: flaws.length, stored: flaws.length });
    expect(usual.stdout.match(/^(seeAlso|telephoneNumber).*/gm)).toEqual(['seeAlso: cn=a', 'telephoneNumber: n_a']);
    expect(await load('-o', 'value-check=yes')).toMatchObject({ warnings: undefined, stored: 0 });
    expect(await load('-o', 'value-check=no')).toMatchObject({ warnings: undefined, stored: people.length });
  });

  test('reads UTF-16 from a file, and obeys -s, -S and -w', async () => {
    const { tool } = tools();
    const file = join(scratchFolder(), 'in.ldif');
    writeFileSync(
      file,
      `\uFEFF${TOP}dn: cn=odd,dc=x\nobjectClass: nonesuch\nwhatever: 1\n`.replaceAll('\n', '\r\n'),
      'utf16le',
    );
    expect((await tool('add', ['-s', '-S', '10', '-w', '-l', file])).stderr).toBe('');
    expect((await tool('cat')).stdout).toMatch(/contextCSN: .*#00a#[^]*whatever: 1/);
  });
});

test('the tools span glued databases, unless -g, and cat selects', async () => {
  const { tool, names } = tools('', `database ldif\nsuffix ou=sub,dc=x\nsubordinate\ndirectory ${scratchFolder()}\n`);
  expect((await tool('add', [], TOP + unit('ou=sub,dc=x') + accounts(2, 'ou=sub,dc=x') + accounts(1))).code).toBe(0);
  const glued = ['ou=sub,dc=x', 'uid=u0,ou=sub,dc=x', 'uid=u1,ou=sub,dc=x'];
  expect(await names()).toEqual(['dc=x', 'uid=u0,dc=x', ...glued]);
  expect(await names('-g', '-n2')).toEqual(['dc=x', 'uid=u0,dc=x']);
  expect(await names('-s', 'ou=sub,dc=x')).toEqual(glued);
  expect(await names('-H', 'ldap:///dc=x??one?(!(uid=*))')).toEqual(['ou=sub,dc=x']);
  expect(await names('-a', '(uid=U1)', '-o', 'ldif_wrap=no')).toEqual([glued[2]]);
  expect(await tool('cat', ['-b', 'o=none'])).toMatchObject({ code: 1, stderr: expect.stringContaining('o=none') });
});

test('modify applies changes, and cat then puts a moved entry after its newer parent', async () => {
  const { tool, names } = tools();
  await tool('add', [], TOP + accounts(2) + unit('ou=new,dc=x'));
  const changes =
    'dn: uid=u0,dc=x\nchangetype: modrdn\nnewrdn: uid=u0\ndeleteoldrdn: 0\nnewsuperior: ou=new,dc=x\n\n' +
    'dn: uid=u1,dc=x\nchangetype: delete\n\ndn: uid=u0,ou=new,dc=x\nchangetype: modify\nadd: host\nhost: h\n';
  expect((await tool('add', [], changes)).stderr).toContain('metadir modify');
  expect(await tool('modify', [], changes)).toMatchObject({ code: 0, stderr: '' });
  expect(await names('-a', '(|(host=h)(!(uid=*)))')).toEqual(['dc=x', 'ou=new,dc=x', 'uid=u0,ou=new,dc=x']);
});

test('index builds what the configuration has gained', async () => {
  const { tool, body } = tools('sizelimit size.unchecked=2');
  await tool('add', [], TOP + accounts(50));
  const file = configFile(`${body}index uid eq`);
  expect((await metadir(['index', '-f', file, 'host'])).stderr).toContain('no index is configured for "host"');
  expect(await metadir(['index', '-q', '-f', file, 'uid'])).toMatchObject({ code: 0, stderr: '' });
  const { url, log } = await serve(`${body}index uid eq`);
  expect((await (await wire(url)).search('dc=x', 'sub', '(uid=u7)')).dns).toEqual(['uid=u7,dc=x']);
  expect(log.join()).not.toContain('building');
});

test('-n 0 dumps, rebuilds and changes cn=config', async () => {
  const { tool } = tools();
  const folder = join(scratchFolder(), 'slapd.d');
  mkdirSync(folder);
  expect((await metadir(['add', '-n0', '-F', folder], { input: (await tool('cat', ['-n0'])).stdout })).stderr).toBe('');
  const input = 'dn: olcDatabase={1}mdb,cn=config\nchangetype: modify\nadd: olcDbIndex\nolcDbIndex: uid eq\n';
  expect((await metadir(['modify', '-b', 'cn=config', '-F', folder], { input })).stderr).toBe('');
  expect(readFileSync(join(folder, 'cn=config/olcDatabase={1}mdb.ldif'), 'utf8')).toContain('olcDbIndex: uid eq');
});
