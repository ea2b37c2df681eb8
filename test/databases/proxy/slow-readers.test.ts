import { readdirSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { BerWriter } from '../../../src/ldap/ber-writer.ts';
import { writeEntry } from '../../../src/ldap/entry.ts';
import { parseFilter } from '../../../src/ldap/filter-parser.ts';
import { OperationTag, ResultTag, searchRequest } from '../../../src/ldap/request.ts';
import { decodeEntry, writeBody, writeResult } from '../../../src/ldap/response-codec.ts';
import { eventually } from '../../server/support.ts';
import { serve, writeConfig } from '../../support/metadir.ts';
import { startNode } from '../../support/node.ts';
import { scripted } from '../../support/scripted.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { freePort, scratchFolder } from '../../support/system.ts';
import { logIn, META, plainClient, ROOT, target } from './fixtures.ts';

const THREADS = 6;
/** 24 MB in all, which is more than the sockets between a target and a client can hold. */
const NAMES = Array.from({ length: 1200 }, (_, i) => `big${i}`);
const FILLING = 'x'.repeat(20_000);
const WHOLE = { code: 0, names: NAMES };

/** Does not keep the entries, only their names in the order of arrival. */
async function dump({ connection }, filter = '(objectClass=device)') {
  const names: string[] = [];
  const entry = (bytes, start, end) => names.push(/^cn=(\w+)/.exec(decodeEntry(bytes, start, end).dn)[1]);
  const request = searchRequest(ROOT, 'sub', { filter: parseFilter(filter) });
  const { code, message } = await connection.perform(request, { entry, other() {} });
  return code === 0 ? { code, names } : { code, names, message };
}

function openSpools() {
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).includes('metadir-spool');
    } catch {
      return false;
    }
  }).length;
}

describe.skipIf(noSlapd)('clients that do not read', () => {
  let directory, secondPort, url;
  // A target each, since the tests count the lines of its log.
  beforeEach(async () => {
    const ldif = NAMES.map(
      (cn) => `dn: cn=${cn},dc=l\nobjectClass: device\ncn: ${cn}\nou: big\ndescription: ${FILLING}`,
    );
    secondPort = { url: `ldap://127.0.0.1:${await freePort()}` };
    directory = await startDirectory('dc=l', 'l', {
      global: `threads ${THREADS}`,
      ldif: ldif.join('\n\n'),
      urls: [secondPort.url],
    });
    ({ url } = await serve(`sizelimit unlimited\n${META}\ntimeout 10\n${target('l', directory)}`));
  });
  afterEach(async () => {
    vi.unstubAllEnvs();
    await directory.stop('SIGKILL');
  });

  async function stalled(count: number, connect = () => plainClient(url)) {
    const clients = await Promise.all(Array.from({ length: count }, connect));
    for (const { connection } of clients) connection.socket.pause();
    onTestFinished(() => leave(clients));
    return clients;
  }
  const leave = (clients) => clients.forEach(({ connection }) => connection.destroy(new Error('gone')));
  const resume = (clients) => clients.forEach(({ connection }) => connection.socket.resume());
  const logs = (count: number, text: string) => directory.logged(new RegExp(`(?:[^]*?${text}){${count}}`, 'y'));
  const begun = (count: number) => logs(count, 'objectClass=device');
  const ended = (count: number) => logs(count, `nentries=${NAMES.length}`);
  const lookUp = async () => (await (await plainClient(url)).search(ROOT, '(uid=l1)')).dns;

  test('a few are waited for by the target, and cost no disk', async () => {
    const clients = await stalled(3);
    const answers = clients.map((client) => dump(client));
    await begun(3);
    expect(await dump(await plainClient(url), '(cn=big*)')).toEqual(WHOLE);
    await ended(1);
    expect(directory.output.match(/nentries=1200/g)).toHaveLength(1);
    expect(openSpools()).toBe(0);
    resume(clients);
    expect(await Promise.all(answers)).toEqual(clients.map(() => WHOLE));
  });

  test.each([
    ['anonymous', () => plainClient(url)],
    ['bound', () => logIn(url, 'l1')],
  ])('more %s ones than the target has threads block nobody, and get everything in order', async (_, connect) => {
    const clients = await stalled(THREADS + 2, connect);
    const answers = clients.map((client) => dump(client));
    await begun(THREADS);
    expect(await lookUp()).toHaveLength(1);
    await ended(clients.length - 4);
    resume(clients);
    expect(await Promise.all(answers)).toEqual(clients.map(() => WHOLE));
    expect(openSpools()).toBe(0);
  });

  test('nor do a few with several searches each', async () => {
    const clients = await stalled(3);
    const answers = clients.flatMap((client) => [dump(client), dump(client), dump(client)]);
    await begun(3);
    expect(await lookUp()).toHaveLength(1);
    await ended(answers.length - 4);
    resume(clients);
    expect(await Promise.all(answers)).toEqual(answers.map(() => WHOLE));
  });

  test.each([
    ['workers', '2', () => target('l', directory)],
    ['the ports of a server', '1', () => `metadir-balance round-robin\n${target('l', directory, secondPort)}`],
  ])('%s share one limit', async (_, workers, targets) => {
    const { configFile, configDirectory } = writeConfig(`sizelimit unlimited\n${META}\n${targets()}`);
    const node = await startNode(['-f', configFile, '-F', configDirectory, '--workers', workers]);
    const clients = await stalled(8, () => plainClient(node.url));
    const answers = clients.map((client) => dump(client));
    await ended(clients.length - 4);
    resume(clients);
    expect(await Promise.all(answers)).toEqual(clients.map(() => WHOLE));
    await node.stop();
  });

  test('a search that looked small, and is not, holds up nobody on its shared connection', async () => {
    const clients = await stalled(1);
    const answer = dump(clients[0], '(ou=big)');
    await ended(1);
    expect(await lookUp()).toHaveLength(1);
    resume(clients);
    expect(await answer).toEqual(WHOLE);
  });

  test('what was kept for them goes when they leave', async () => {
    const clients = await stalled(6);
    const answers = Promise.allSettled(clients.map((client) => dump(client)));
    await ended(2);
    await eventually(() => expect(openSpools()).toBeGreaterThanOrEqual(2));
    leave(clients);
    await answers;
    await eventually(() => expect(openSpools()).toBe(0));
  });

  test('where nothing can be kept, the one who gave way gets what fitted, and 11 with the cause', async () => {
    vi.stubEnv('TMPDIR', join(scratchFolder(), 'missing'));
    const clients = await stalled(5);
    const answers = clients.map((client) => dump(client));
    await directory.logged(/ABANDON/);
    resume(clients);
    const cut = (await Promise.all(answers)).filter(({ code }) => code !== 0);
    expect(cut.length).toBeGreaterThan(0);
    for (const { code, message, names } of cut) {
      expect([code, names]).toEqual([11, NAMES.slice(0, names.length)]);
      expect(message).toContain('cannot be spooled in $TMPDIR: ENOENT');
    }
  });
});

test('many large entries at once, more than a connection may have waiting, all reach a reader that was behind', async () => {
  const answered = [];
  const server = await scripted({
    search({ connection, messageId }) {
      const writer = new BerWriter();
      writeBody(writer, messageId, group.bytes, 0, group.length);
      writeResult(writer, messageId, ResultTag.search, { code: 0 });
      answered.push(new Promise((written) => connection.write(writer.view(), written)));
    },
  });
  const group = new BerWriter();
  const photo = { name: 'jpegPhoto', values: [Buffer.alloc(6_000_000)] };
  writeEntry(group, { dn: 'dc=a', attributes: [photo] }, OperationTag.searchEntry);
  const client = await plainClient((await serve(`${META}\n${target('a', server)}`)).url);
  client.connection.socket.pause();
  const searches = Array.from({ length: 16 }, () => client.search(ROOT, '(uid=x)').then(({ dns }) => dns.length));
  await server.received('search', searches.length);
  await Promise.all(answered);
  client.connection.socket.resume();
  expect(await Promise.all(searches)).toEqual(searches.map(() => 1));
});
