import {
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseLdif } from '../../src/ldap/ldif/ldif.ts';
import {
  accounts,
  configFile,
  database,
  describing,
  ROOT,
  serveLocal,
  TOP,
  transact,
  wire,
} from '../databases/local/support.ts';
import { metadir, serve } from '../support/metadir.ts';
import { startNode } from '../support/node.ts';
import { scripted } from '../support/scripted.ts';
import { noSlapd, SLAPD, startSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const newFile = () => join(scratchFolder(), 'audit');
const overlay = (file: string) => `overlay auditlog\nauditlog ${file}\n`;
const read = (file: string) => readFileSync(file, 'utf8');
const changesIn = (text: string) =>
  parseLdif(Buffer.from(text), 'audit').map(({ request }) => `${request.kind} ${request.dn}`);

const STORY = [
  `${TOP}dn: ou=a,dc=x\nobjectClass: organizationalUnit\nou: a`,
  `dn: CN=p,DC=x\nobjectClass: person\ncn: p\nsn:: VHJvbXPDuA==\nuserPassword: pw\ndescription: ${'long '.repeat(40)}end`,
  'dn: cn=p,dc=x\nobjectClass: person\nsn: twice',
  'dn: cn=p,dc=x\nchangetype: modify\nadd: SN\nSN:: dHdvCmxpbmVz\nSN: b\n-\ndelete: description\n-\nreplace: seeAlso\n-\ndelete: sn\nsn: b',
  'dn: cn=p,dc=x\nchangetype: modrdn\nnewrdn: cn=q\ndeleteoldrdn: 0\nnewsuperior: dc=x',
  'dn: cn=q,dc=x\nchangetype: modrdn\nnewrdn: cn=r\ndeleteoldrdn: 1\nnewsuperior: ou=a,dc=x',
].join('\n\n');

test.skipIf(noSlapd)("the file is slapd's, byte for byte", async () => {
  const tell = async (start: (file: string) => Promise<{ url: string }>) => {
    const file = newFile();
    const { url } = await start(
      configFile(
        `moduleload auditlog\n${database('mdb', scratchFolder(), `access to * by * write\n${overlay(file)}`)}`,
      ),
    );
    const asRoot = ['-x', '-H', url, '-D', ROOT[0], '-w', ROOT[1]];
    await run('ldapadd', [...asRoot, '-c'], { input: `${STORY}\n` });
    await run('ldappasswd', [...asRoot, '-s', 'new', 'cn=r,ou=a,dc=x']);
    await run('ldapdelete', [...asRoot, '-e', '!authzid=dn:cn=r,ou=a,dc=x', 'cn=r,ou=a,dc=x']);
    await vi.waitFor(() => expect(read(file)).toContain('# end delete'));
    return read(file)
      .replaceAll(/(?<=^entryUUID: |^userPassword:: e1NTSEF9).*/gm, 'random')
      .replaceAll(/\d{4,}/g, 'N');
  };
  const ours = await tell((file) => startNode(['-f', file]));
  expect(ours).toBe(await tell((file) => startSlapd(['-f', file])));
  expect(ours).toContain(`# realdn: ${ROOT[0]}`);
});

test.skipIf(noSlapd).each([
  ['slapd serves what metadir converts', metadir, startSlapd],
  ['metadir serves what slapd converts', (args: string[]) => run(SLAPD, args), startNode],
])('%s', async (_, convert, start) => {
  const [file, folder] = [newFile(), scratchFolder()];
  const source = configFile(`moduleload auditlog\n${database('ldif', scratchFolder(), overlay(file))}`);
  expect((await convert(['-T', 'test', '-f', source, '-F', folder])).code).toBe(0);
  await (await wire((await start(['-F', folder])).url, ...ROOT)).load(TOP);
  await vi.waitFor(() => expect(changesIn(read(file))).toEqual(['add dc=x']));
});

test('it is private, follows a rotation and a change of the setting, and has only what was stored', async () => {
  const [file, next] = [newFile(), newFile()];
  const { root, ldapmodify } = await serveLocal('ldif', overlay(file));
  expect(statSync(file).mode & 0o777).toBe(0o600);
  renameSync(file, `${file}.1`);
  expect(await transact(root, accounts(2) + accounts(1))).toBe(68);
  expect(await transact(root, accounts(2))).toBe(0);
  await ldapmodify(
    `dn: olcOverlay={0}auditlog,olcDatabase={1}ldif,cn=config\nchangetype: modify\nreplace: olcAuditlogFile\nolcAuditlogFile: ${next}`,
  );
  await root.load(describing('dc=x', 'later'));
  expect([changesIn(read(file)), changesIn(read(next))]).toEqual([
    ['add uid=u0,dc=x', 'add uid=u1,dc=x'],
    ['modify dc=x'],
  ]);
});

test('no name or value forges a record', async () => {
  const file = newFile();
  const { root } = await serveLocal('mdb', overlay(file));
  const forged = '\n\ndn: o\nchangetype: delete\n\n#';
  const attributes = Object.entries({ objectClass: 'device', description: forged }).map(([name, value]) => ({
    name,
    values: [Buffer.from(value)],
  }));
  expect(
    (await root.ask({ kind: 'add', dn: `cn=a${forged.replaceAll('\n', '\\0A')},dc=x`, attributes, controls: [] })).code,
  ).toBe(0);
  expect(read(file).match(/^changetype: .*/gm)).toEqual(['changetype: add', 'changetype: add']);
});

test("a proxy's and the frontend's have the requests, and no password of cn=config", async () => {
  const [own, all] = [newFile(), newFile()];
  const { url, ldapmodify } = await serve(
    `${overlay(all)}database ldap\nsuffix dc=x\nuri ${(await scripted()).url}\n${overlay(own)}`,
  );
  await (await wire(url, 'cn=a,dc=x', 'pw')).load(describing('dc=x', 'remote'));
  const result = await ldapmodify(
    `dn: olcDatabase={1}ldap,cn=config\nchangetype: modify\nadd: olcDbIDAssertBind\nolcDbIDAssertBind: bindmethod=simple binddn=cn=s credentials=hidden`,
  );
  expect(result.code).toBe(0);
  expect(changesIn(read(own))).toEqual(['modify dc=x']);
  expect(read(all)).toMatch(/^# modify \d+ dc=x cn=a,dc=x IP=[^]*^# modify \d+ cn=config [^]*credentials=\*/m);
  expect(read(all)).not.toContain('hidden');
});

test('records wait for a folder that is missing, and a full device fails no write', async () => {
  const folder = newFile();
  const { log } = await serveLocal('mdb', overlay(join(folder, 'file')) + overlay('/dev/full'), accounts(1));
  expect(log.join('\n')).toMatch(/ENOENT[^]*ENOSPC/);
  mkdirSync(folder);
  await vi.waitFor(() => expect(existsSync(join(folder, 'file'))).toBe(true), 5000);
  expect(changesIn(read(join(folder, 'file')))).toEqual(['add dc=x', 'add uid=u0,dc=x']);
});

test.each([
  ['off', ['add dc=x', 'modify dc=x']],
  ['on', ['modify dc=x']],
])('a pipe holds up no write, with auditlognonblocking %s', async (setting, expected) => {
  const pipe = newFile();
  await run('mkfifo', [pipe]);
  const { root } = await serveLocal('mdb', `${overlay(pipe)}auditlognonblocking ${setting}`);
  const reader = openSync(pipe, constants.O_RDWR | constants.O_NONBLOCK);
  await root.load(describing('dc=x', 'more than a pipe holds'.repeat(5000)));
  let text = '';
  await vi.waitFor(() => {
    const buffer = Buffer.alloc(1 << 16);
    text += buffer.toString('utf8', 0, readSync(reader, buffer));
    expect(text).toMatch(/# end modify \d+\n\n$/);
  }, 5000);
  closeSync(reader);
  expect(changesIn(text)).toEqual(expected);
});

test('two workers record each write once, in the order of the CSNs', async () => {
  const file = newFile();
  const { url, output } = await startNode([
    '-f',
    configFile(database('mdb', scratchFolder(), overlay(file))),
    '--workers',
    '2',
  ]);
  const clients = [await wire(url, ...ROOT), await wire(url, ...ROOT)];
  await clients[0].load(TOP + accounts(2));
  await Promise.all(clients.map((client, n) => client.load(accounts(30, `uid=u${n},dc=x`))));
  const csns = read(file).match(/^entryCSN: .*/gm);
  expect(csns, output).toHaveLength(63);
  expect(csns).toEqual([...new Set(csns)].sort());
});
