import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { connect, records } from '../support/client.ts';
import { CLI, serve, writeConfig } from '../support/metadir.ts';
import { addSuffix, startNode } from '../support/node.ts';
import { scripted, send } from '../support/scripted.ts';
import { atEnd, run, scratchFolder } from '../support/system.ts';

const BASE = 'dc=example';
const [ANN, BOB] = [`cn=ann,${BASE}`, `cn=bob,${BASE}`];
const ADMIN = ['-D', 'cn=config', '-w', 'secret'];
const DATABASE = 'dn: olcDatabase={1}meta,cn=config\nchangetype: modify';
const TARGET = 'dn: olcMetaSub={0}uri,olcDatabase={1}meta,cn=config\nchangetype: modify';
const HIDE_MAIL = `${TARGET}\nadd: olcDbMap\nolcDbMap: attribute mail`;
const HARMLESS = `${DATABASE}\nadd: olcSizeLimit\nolcSizeLimit: 400`;

const proxyTo = (url: string, more = '') => `database meta\nsuffix ${BASE}\n${more}\nuri ${url}/${BASE}\n`;
const moveTo = (url: string) => `${TARGET}\nreplace: olcDbURI\nolcDbURI: ${url}/${BASE}`;

function person(_request, response, mail = 'private@example.com') {
  send(response, ANN, { cn: ['ann'], mail: [mail] });
  response.end();
}

async function start(more = '', search = (request, response) => person(request, response)) {
  const target = await scripted({ search });
  return { target, server: await serve(proxyTo(target.url, more)) };
}

/** Resolves once the server is rehearsing, or has refused to. */
async function rehearse(url: string, change: string, flags = ['--for', '1'], login = ADMIN) {
  const file = join(scratchFolder(), 'change');
  writeFileSync(file, records(change));
  const child = spawn(process.execPath, [CLI, 'rehearse', '-H', url, ...login, ...flags, file]);
  atEnd(() => child.kill());
  let [stdout, stderr] = ['', ''];
  child.stdout.on('data', (data) => (stdout += data));
  child.stderr.on('data', (data) => (stderr += data));
  const ended = once(child, 'close').then(([code]) => ({ code, stdout, stderr }));
  await Promise.race([once(child.stderr, 'data'), ended]);
  return { ended, child };
}

describe('a rehearsal', () => {
  it('names who would lose what, on their own connection, and shows no value and stores nothing', async () => {
    const { server, target } = await start();
    const client = await server.connect(ANN, 'pw');
    const { ended } = await rehearse(server.url, HIDE_MAIL);
    const answer = await client.search(BASE, '(cn=ann)');
    const { code, stdout } = await ended;
    expect(code).toBe(1);
    for (const text of [ANN, 'mail', '(cn=ann)']) expect(stdout).toContain(text);
    expect(stdout).not.toContain('private');
    expect(new Set(target.seen.map(({ socket }) => socket)).size).toBe(1);
    expect(await client.search(BASE, '(cn=ann)')).toEqual(answer);
  });

  it('takes a whole configuration, and raises no alarm for data that keeps changing', async () => {
    let version = 0;
    const { server } = await start('', (request, response) => person(request, response, `${version++}@example.com`));
    const client = await server.connect();
    const whole = readFileSync(server.configFile, 'utf8').replace('\nuri ', '\nsizelimit 400\nuri ');
    const running = rehearse(server.url, whole, ['--for', '1', '--json']);
    await vi.waitFor(() => expect(server.log.join()).toContain('has begun'), 20_000);
    await client.search(BASE);
    client.raw.destroy();
    const { code, stdout } = await (await running).ended;
    expect(code).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({ compared: 1, different: 0 });
    expect(version).toBeGreaterThan(3);
  });

  it('sends a new target no write, password or lasting search, and says whose bind it would lose', async () => {
    const { server } = await start('rebind-as-user yes');
    const moved = await scripted({ search: (request, response) => person(request, response) });
    const [bound, anonymous] = [await server.connect(ANN, 'pw'), await server.connect()];
    const { ended } = await rehearse(server.url, moveTo(moved.url));
    await bound.search(BASE);
    await bound.search('', '(objectClass=*)', [], { scope: 'base' });
    await anonymous.modify(ANN, 'replace', 'sn', 'x');
    await anonymous.compare(ANN, 'userPassword', 'guess');
    await anonymous.search(BASE, '(&(cn=ann)(!(userPassword=guess)))');
    await anonymous.search(BASE, '(cn=ann)', [], { paged: true });
    await anonymous.search(`ou=plain,${BASE}`);
    const { code, stdout } = await ended;
    expect(moved.seen.map(({ kind, dn }) => `${kind} ${dn}`)).toEqual([`search ou=plain,${BASE}`]);
    expect(code).toBe(2);
    expect(stdout).toContain(ANN);
    expect(stdout).not.toContain('guess');
  });

  it('stops a repeat when its client binds again, and runs none as the next', async () => {
    let searches = 0;
    const { server, target } = await start('', (request, response) => searches++ === 0 && person(request, response));
    const client = await server.connect(ANN, 'pw');
    const { ended } = await rehearse(server.url, HIDE_MAIL);
    await client.search(BASE);
    await target.received('search', 3);
    expect(await client.bind(BOB, 'pw')).toBe(0);
    expect(await ended).toMatchObject({ code: 2, stdout: expect.stringContaining(ANN) });
    expect(target.seen.at(-1)).toMatchObject({ kind: 'bind', dn: BOB });
    expect(target.seen.at(-1).socket).not.toBe(target.seen[0].socket);
  });

  it('finishes on the connection of a client that has left, which nobody else gets meanwhile', async () => {
    const held = [];
    const { server, target } = await start('', (request, response) =>
      held.push(response) === 2 ? undefined : person(request, response),
    );
    const { ended } = await rehearse(server.url, HIDE_MAIL, ['--for', '2']);
    await run('ldapsearch', ['-x', '-H', server.url, '-D', ANN, '-w', 'pw', '-b', BASE]);
    await target.received('search', 3);
    await server.connect(BOB, 'pw');
    const bob = target.seen.at(-1);
    person(undefined, held[1]);
    expect(await ended).toMatchObject({ code: 1, stdout: expect.stringContaining('attribute lost: mail') });
    expect(target.seen.filter(({ socket }) => socket === bob.socket)).toEqual([bob]);
    // Ann's is back in the pool.
    const sockets = () => new Set(target.seen.map(({ socket }) => socket)).size;
    await server.connect(ANN, 'pw');
    expect(sockets()).toBe(2);
  });

  it('gives no verdict if one kind of search could never be compared for a client', async () => {
    let answers = Infinity;
    const { server, target } = await start('', (request, response) => answers-- > 0 && person(request, response));
    const client = await server.connect(ANN, 'pw');
    const { ended } = await rehearse(server.url, HARMLESS, ['--for', '3']);
    await client.search(BASE, '(cn=ann)', ['cn']);
    await target.received('search', 3);
    for (const round of [2, 3]) {
      // A second turn for one kind of search comes only when the rate has room for it.
      await vi.waitFor(async () => {
        const before = target.seen.length;
        answers = 1;
        await client.search(BASE, `(sn=${round})`, ['mail']);
        await vi.waitFor(() => expect(target.seen.length).toBe(before + 3), { timeout: 200 });
      });
      await client.bind(ANN, 'pw');
    }
    expect(await ended).toMatchObject({ code: 2, stdout: expect.stringContaining('could never be compared: sub') });
  });

  it('prints the report so far on Ctrl-C', async () => {
    const { server, target } = await start();
    const { ended, child } = await rehearse(server.url, HIDE_MAIL, ['--for', '600']);
    await (await server.connect()).search(BASE);
    await target.received('search', 7);
    child.kill('SIGINT');
    expect(await ended).toMatchObject({ stdout: expect.stringMatching(/attribute lost: mail.*was interrupted/s) });
  });

  it("lets a large repeat give way to its client's next request", async () => {
    const held = [];
    const { server, target } = await start(
      '',
      (request, response) => held.push(response) === 1 && person(request, response),
    );
    const client = await server.connect(ANN, 'pw');
    const { ended } = await rehearse(server.url, HARMLESS);
    await client.search(BASE);
    await target.received('search', 3);
    void client.search(BASE, '(cn=next)');
    await target.received('search', 4);
    const stream = setInterval(() => send(held[1], ANN, { cn: ['x'.repeat(100_000)] }), 20);
    const { stdout } = await ended.finally(() => clearInterval(stream));
    expect(stdout).toContain('gave way');
  });

  it("reads a client's rewrite variables and changes none, and asks for no password under another name", async () => {
    const rules = (context: string, rule: string) => `rewriteContext ${context}\nrewriteRule ${rule} ":@"\n`;
    const target = await scripted();
    const config = (more: string) =>
      `${proxyTo(target.url)}rewriteEngine on\n${rules('bindDN', '"^cn=([a-z]+)" "%{&&who(%1)}cn=%1,dc=example"')}${more}`;
    const server = await serve(config(rules('searchBase', '".*" "ou=%{**who},%0"')));
    const client = await server.connect(ANN, 'pw');
    const candidate = config(
      `${rules('searchBase', '".*" "ou=%{**who},%{&&who(other)}%0"')}map attribute title userPassword`,
    );
    const { ended } = await rehearse(server.url, readFileSync(writeConfig(candidate).configFile, 'utf8'));
    await client.search(BASE, '(title=guess)');
    await client.search(BASE);
    expect((await ended).stdout).toContain('it tests a password');
    await client.search(BASE);
    const bases = target.seen.filter(({ kind }) => kind === 'search').map(({ dn }) => dn);
    expect(new Set(bases)).toEqual(new Set([`ou=ann,${BASE}`]));
  });

  it('asks nothing for a client whose bind only the cache has seen', async () => {
    const target = await scripted({ search: (request, response) => person(request, response) });
    const cache = `overlay pcache\npcache mdb 100 1 10 60\npcacheAttrset 0 cn mail\npcacheTemplate (cn=) 0 60\npcacheBind (cn=) 0 60 sub ${BASE}`;
    const server = await serve(proxyTo(target.url) + cache);
    const logIn = async () => (await server.connect(ANN, 'pw')).search(BASE, '(cn=ann)', ['cn']);
    await logIn();
    const { ended } = await rehearse(server.url, HARMLESS);
    const asked = target.seen.length;
    expect((await logIn()).dns).toEqual([ANN]);
    expect(await ended).toMatchObject({ code: 2, stdout: expect.stringContaining('no connection of its own') });
    expect(target.seen).toHaveLength(asked);
  });

  it('follows no referral with a kept password', async () => {
    const elsewhere = await scripted();
    const { server } = await start('rebind-as-user yes', (_request, response) => {
      response.send(response.createSearchReference([`${elsewhere.url}/${BASE}`]));
      response.end();
    });
    const client = await server.connect(ANN, 'pw');
    const { ended } = await rehearse(server.url, `${TARGET}\nreplace: olcDbChaseReferrals\nolcDbChaseReferrals: TRUE`);
    await client.search(BASE);
    expect((await ended).code).toBe(2);
    expect(elsewhere.seen).toEqual([]);
  });

  it('sees a lost right of proxied authorization', async () => {
    const server = await serve(`database null\nsuffix ${BASE}\ndosearch on\nrootdn ${ANN}\nrootpw pw`);
    const change = `dn: olcDatabase={1}null,cn=config\nchangetype: modify\nreplace: olcRootDN\nolcRootDN: ${BOB}\n-\nreplace: olcRootPW\nolcRootPW: other`;
    const { ended } = await rehearse(server.url, change);
    const flags = ['-x', '-H', server.url, '-D', ANN, '-w', 'pw', '-e', `!authzid=dn:cn=carl,${BASE}`, '-b', BASE];
    expect((await run('ldapsearch', flags)).code).toBe(0);
    expect(await ended).toMatchObject({ code: 1, stdout: expect.stringContaining('123') });
  });

  it('is only for those who manage cn=config, and is trouble without traffic', async () => {
    const target = await scripted();
    const server = await serve(`access to * by * write\n${proxyTo(target.url)}`);
    const grant =
      'dn: olcDatabase={0}config,cn=config\nchangetype: modify\nreplace: olcAccess\nolcAccess: to * by * write';
    expect((await server.ldapmodify(grant)).code).toBe(0);
    const refused = await rehearse(server.url, HARMLESS, ['--for', '1'], ['-D', ANN, '-w', 'pw']);
    expect(await refused.ended).toMatchObject({ code: 2, stderr: expect.stringContaining('manage') });
    expect((await (await rehearse(server.url, HARMLESS, ['--for', '0'])).ended).code).toBe(2);
    const { ended } = await rehearse(server.url, HARMLESS);
    await (await server.connect('cn=config', 'secret')).search('cn=config');
    expect((await ended).code).toBe(2);
  });

  it('covers all workers, runs alone, and ends with its command or with a change', async () => {
    const target = await scripted({ search: (request, response) => person(request, response) });
    const { configFile, configDirectory } = writeConfig(proxyTo(target.url));
    const node = await startNode(['-f', configFile, '-F', configDirectory, '--workers', '2']);
    const clients = [await connect(node.url, ANN, 'pw'), await connect(node.url, BOB, 'pw')];
    const first = await rehearse(node.url, HARMLESS, ['--for', '600']);
    const second = await rehearse(node.url, HARMLESS);
    expect(await second.ended).toMatchObject({ code: 2, stderr: expect.stringContaining('another rehearsal') });
    first.child.kill('SIGKILL');
    await vi.waitFor(() => expect(node.output).toContain('rehearsal has ended'));

    const { ended } = await rehearse(node.url, HIDE_MAIL);
    for (const client of clients) await client.search(BASE);
    const { code, stdout } = await ended;
    expect([code, stdout.includes(ANN), stdout.includes(BOB)]).toEqual([1, true, true]);

    const last = await rehearse(node.url, HARMLESS, ['--for', '600']);
    await clients[0].search(BASE);
    expect(await addSuffix(await node.admin(), 'new')).toBe(0);
    expect(await last.ended).toMatchObject({ code: 2, stdout: expect.stringContaining('was changed') });
  });
});
