import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { chromium } from 'playwright-core';
import { beforeAll, describe, expect, test } from 'vitest';
import { parseHttpAddress } from '../../src/http/address.ts';
import { startServer } from '../../src/index.ts';
import { connect } from '../support/client.ts';
import { writeConfig } from '../support/metadir.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { atEnd, DEAD_URL, missing } from '../support/system.ts';

const CHROMIUM = '/usr/bin/chromium';
const META = 'olcDatabase={1}meta,cn=config';

test.each([
  ['9389', '127.0.0.1'],
  [':9389', '127.0.0.1'],
  ['0.0.0.0:9389,ldap.example', '0.0.0.0'],
  ['http://[::1]:9389/', '::1'],
])('the address %s', (written, host) => {
  expect(parseHttpAddress(written)).toMatchObject({ host, port: 9389 });
});

test.each(['', 'localhost', '70000', '::1:9389'])('"%s" is no address', (written) => {
  expect(() => parseHttpAddress(written)).toThrow('write 9389');
});

describe.skipIf(noSlapd)('--http', () => {
  let target: string;

  beforeAll(async () => {
    target = (await startDirectory('dc=one', 'a')).url;
  });

  async function start() {
    const files = writeConfig(`database meta
      suffix dc=all
      quarantine 600,+
      uri ${target}/ou=one,dc=all
      suffixmassage ou=one,dc=all dc=one
      uri ${DEAD_URL}/ou=dead,dc=all`);
    const server = await startServer({ ...files, urls: ['ldap://127.0.0.1:0'], http: '0,ldap.example', log: () => {} });
    atEnd(() => server.stop());
    const get = async (path: string, options = {}) => {
      const [response] = await once(request(server.httpUrl + path, options).end(), 'response');
      return { status: response.statusCode, body: await text(response) };
    };
    return { ...files, server, get, client: await connect(server.urls[0]) };
  }

  test('serves metrics and health, read-only and under its own names only', async () => {
    const { client, get } = await start();
    await client.search('dc=all');
    const { body } = await get('/metrics');
    const one = `suffix="ou=one,dc=all",uri="${target}"`;
    expect(body.split('\n')).toEqual(
      expect.arrayContaining([
        'metadir_operations_completed_total{operation="search"} 1',
        `metadir_target_state{suffix="ou=dead,dc=all",uri="${DEAD_URL}",state="quarantined"} 1`,
        '# TYPE metadir_target_duration_seconds histogram',
        `metadir_target_duration_seconds_bucket{${one},le="+Inf"} 1`,
        `metadir_target_duration_seconds_count{${one}} 1`,
      ]),
    );
    expect(await get('/healthz')).toEqual({ status: 200, body: 'ok\n' });
    expect(await get('/readyz')).toEqual({ status: 200, body: expect.stringContaining('quarantined: ou=dead,dc=all') });
    expect((await get('/nothing')).status).toBe(404);
    expect((await get('/', { method: 'POST' })).status).toBe(405);
    const hosts = {
      'localhost:1': 200,
      'LDAP.example.': 200,
      '[::1]': 200,
      'other.example': 403,
      '127.0.0.1.other.example': 403,
    };
    for (const [host, status] of Object.entries(hosts)) {
      expect([host, (await get('/', { headers: { host } })).status]).toEqual([host, status]);
    }
  });

  test('stays ready, and says so, when the stored configuration is broken', async () => {
    const { configDirectory, get } = await start();
    appendFileSync(join(configDirectory, 'cn=config.ldif'), 'olcIdleTimeout: soon\n');
    await expect
      .poll(() => get('/readyz'), { timeout: 10_000 })
      .toEqual({ status: 200, body: expect.stringMatching(/not served: .*soon/) });
    expect((await get('/metrics')).body).toContain('metadir_config_stale 1');
  });

  test.skipIf(missing(CHROMIUM))(
    'the page follows the server, as text and without secrets',
    { timeout: 60_000 },
    async () => {
      const { server, client } = await start();
      const browser = await chromium.launch({ executablePath: CHROMIUM });
      atEnd(() => browser.close());
      const page = await browser.newPage();
      const [complaints, origins] = [[] as unknown[], new Set()];
      page
        .on('console', (message) => complaints.push(message.text()))
        .on('pageerror', (error) => complaints.push(error));
      page.on('request', (sent) => origins.add(new URL(sent.url()).origin));
      await page.goto(server.httpUrl);
      expect(await page.locator('.target .state').allTextContents()).toEqual(['not yet used', 'not yet used']);

      await client.search('dc=all');
      await page.locator('.target.quarantined .countdown', { hasText: /next trial in 9m/ }).waitFor();
      expect(await page.locator('.target.up').textContent()).toMatch(/ou=one,dc=all[^]*median[\d.]+ m?s/);

      const admin = await connect(server.urls[0], 'cn=config', 'secret');
      const bind = 'bindmethod=simple binddn=cn=service,dc=one credentials=hush-hush mode=self';
      expect(await admin.modify(`olcMetaSub={0}uri,${META}`, 'add', 'olcDbIDAssertBind', bind)).toBe(0);
      expect(await admin.modify(`olcMetaSub={0}uri,${META}`, 'add', 'olcDbFilter', '<i>slanted</i>')).toBe(0);
      await page.locator('.added', { hasText: '+ olcDbFilter: <i>slanted</i>' }).waitFor();
      expect(await page.locator('i').count()).toBe(0);
      expect(await page.content()).toContain('binddn=cn=service');
      expect(await page.content()).not.toContain('hush');
      expect([complaints, [...origins]]).toEqual([[], [server.httpUrl]]);

      await server.stop();
      await page.getByText('The server does not answer').waitFor();
    },
  );
});
