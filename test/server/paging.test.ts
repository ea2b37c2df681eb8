import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodePage, pageControl } from '../../src/ldap/control-values.ts';
import { bindAs, type Client, eventually, everything, hanging, serveScript, source, whoAmI } from './support.ts';

const UNLIMITED = { global: 'sizelimit unlimited' };

function pageRequest(base: string, size: number, cookie: Buffer = Buffer.alloc(0)) {
  return everything(base, { controls: [pageControl({ size, cookie })] });
}

async function page(client: Client, base: string, size: number, cookie?: Buffer) {
  const result = await client.ask(pageRequest(base, size, cookie));
  return { ...result, cookie: result.controls && decodePage(result.controls[0]).cookie };
}

async function allPages(client: Client, base: string, sizeOf: (page: number) => number) {
  const pages = [await page(client, base, sizeOf(0))];
  while (pages.at(-1).cookie?.length) pages.push(await page(client, base, sizeOf(pages.length), pages.at(-1).cookie));
  return pages;
}

test('pages are full, in order, and end with the last entry, whether or not the source can wait', async () => {
  let current;
  const server = await serveScript({ search: (...args) => current.search(...args) }, UNLIMITED);
  const client = await server.client();
  const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(
      fc.nat(60),
      sizes,
      fc.boolean(),
      fc.constantFrom(0, 40_000),
      async (count, asked, heedless, bytes) => {
        current = source(count, { bytes, heedless });
        const sizeOf = (n: number) => asked[n % asked.length];
        const pages = await allPages(client, server.suffix, sizeOf);
        expect(pages.flatMap(({ dns }) => dns)).toEqual(Array.from({ length: count }, (_, n) => `cn=${n}`));
        pages.slice(0, -1).forEach(({ dns }, n) => expect(dns).toHaveLength(sizeOf(n)));
        expect(pages.at(-1).dns.length).toBeGreaterThanOrEqual(Math.min(count, 1));
        expect(pages.at(-1).dns.length).toBeLessThanOrEqual(sizeOf(pages.length - 1));
      },
    ),
    { numRuns: 40 },
  );
});

test('between pages the source is held, while other operations and changes go on', async () => {
  const entries = source(1000);
  const server = await serveScript(entries, UNLIMITED);
  const client = await server.client();
  const first = await page(client, server.suffix, 10);
  expect(await client.code(whoAmI)).toBe(0);
  const admin = await server.connect('cn=config', 'secret');
  expect(await admin.modify('cn=config', 'replace', 'olcIdleTimeout', '900')).toBe(0);
  expect(entries.sent).toBe(10);
  expect((await page(client, server.suffix, 2, first.cookie)).dns).toEqual(['cn=10', 'cn=11']);
});

test('a page larger than the socket takes waits for a slow client', async () => {
  const entries = source(500, { bytes: 50_000 });
  const server = await serveScript(entries, UNLIMITED);
  const client = await server.client();
  client.socket.pause();
  const pages = allPages(client, server.suffix, () => 400);
  await eventually(() => expect(entries.waits).toBeGreaterThan(0));
  client.socket.resume();
  expect((await pages).map(({ dns }) => dns.length)).toEqual([400, 100]);
});

test('a cookie is good once, for its own connection, search and bind', async () => {
  const entries = source(100);
  const server = await serveScript(entries);
  const [client, other] = [await server.client(), await server.client()];
  const { cookie } = await page(client, server.suffix, 1);
  expect((await page(other, server.suffix, 1, cookie)).code).toBe(53);
  expect((await page(client, `cn=x,${server.suffix}`, 1, cookie)).code).toBe(53);
  expect((await page(client, server.suffix, 1, Buffer.from('junk'))).code).toBe(2);
  const second = await page(client, server.suffix, 1, cookie);
  expect(second.dns).toEqual(['cn=1']);
  expect((await page(client, server.suffix, 1, cookie)).code).toBe(53);
  expect(await client.code(bindAs(server.suffix))).toBe(0);
  expect(entries.ended).toBe(1);
  expect((await page(client, server.suffix, 1, second.cookie)).code).toBe(53);
});

test('a search ends with a page of size 0, with too many others, and with its connection', async () => {
  const entries = source(100);
  const server = await serveScript(entries);
  const client = await server.client();
  const given = await page(client, server.suffix, 1);
  expect(await page(client, server.suffix, 0, given.cookie)).toMatchObject({ code: 0, dns: [] });
  expect(entries.ended).toBe(1);
  const oldest = await page(client, server.suffix, 1);
  for (let more = 0; more < 10; more++) await page(client, server.suffix, 1);
  expect((await page(client, server.suffix, 1, oldest.cookie)).code).toBe(53);
  client.socket.destroy();
  await eventually(() => expect(entries.ended).toBe(12));
});

test('the time limit of a page ends its search', async () => {
  const hung = hanging();
  const server = await serveScript(hung, { database: 'timelimit 1' });
  expect((await page(await server.client(), server.suffix, 5)).code).toBe(3);
  expect(hung.operations[0]).toMatchObject({ pageSize: 5, stopped: 'abandoned' });
});

test('size.pr bounds each page, and size.prtotal all of them', async () => {
  const server = await serveScript(source(100), { database: 'sizelimit size=2 size.pr=4 size.prtotal=7' });
  const client = await server.client();
  const summary = (pages) => pages.map(({ code, dns }) => `${code}:${dns.length}`);
  expect(summary(await allPages(client, server.suffix, () => 3))).toEqual(['0:3', '0:3', '4:1']);
  expect(summary(await allPages(client, server.suffix, () => 5))).toEqual(['11:0']);
  expect(summary(await allPages(client, server.suffix, (n) => 4 + n))).toEqual(['0:4', '11:0']);
});
