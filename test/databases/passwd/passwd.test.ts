import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startSlapd } from '../../support/slapd.ts';
import { scratchFolder } from '../../support/system.ts';
import { configFile, wire } from '../local/support.ts';

test.skipIf(noSlapd)("serves the system's accounts as slapd does", async () => {
  const body = 'moduleload back_passwd\ndatabase passwd\nsuffix o=host';
  const servers = [await serve(body), await startSlapd(['-f', configFile(body)])];
  const [ours, theirs] = await Promise.all(
    servers.map(async ({ url }) =>
      (await wire(url)).search('o=host', 'sub', '(|(o=*)(uid=root)(uid=list))', { attributes: ['*', '+'] }),
    ),
  );
  expect(ours.entries).toEqual(theirs.entries);
  expect(ours.dns).toContain('uid=root,o=host');
});

test('serves the file that it is given, afresh, without its passwords', async () => {
  const file = join(scratchFolder(), 'passwd');
  writeFileSync(file, '# accounts\nkim:hash:1:1:& J Lee,room 1:/home/kim:/bin/sh\n+::::::\n');
  const client = await wire((await serve(`database passwd\nsuffix o=host\nfile ${file}`)).url);
  expect(await client.values('uid=KIM,o=host', 'cn')).toEqual(['kim', 'Kim J Lee']);
  expect(await client.values('uid=kim,o=host', 'sn')).toEqual(['kim', 'Lee']);
  appendFileSync(file, 'a,b:x:2:2::/:/bin/sh\n');
  expect((await client.search('o=host', 'one')).dns).toEqual(['uid=kim,o=host', 'uid=a\\2Cb,o=host']);
  expect(await client.search('uid=none,o=host', 'base')).toMatchObject({ code: 32, matchedDn: 'o=host' });
  expect(await client.bind('uid=kim,o=host', 'hash')).toBe(53);
});
