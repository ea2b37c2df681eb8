import { expect, test, vi } from 'vitest';
import type { Module } from '../../src/api/module.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { serve } from '../support/metadir.ts';
import { bindAs, Client, everything } from './support.ts';

vi.mock('../../src/modules.ts', async (original) => {
  const { modules } = await original<{ modules: Module[] }>();
  const { counter, reportToMonitor } = await import('../../src/server/helpers/monitor.ts');
  const peers: string[] = [];
  const own: Module = {
    schema: { attributeTypes: ["( 1.2.3.4 NAME 'lastPeer' SUP name )"] },
    passwordSchemes: [
      {
        name: '{BACKWARDS}',
        verify(hash, password, { peer }) {
          peers.push(peer.peerName);
          return hash === String(password).split('').reverse().join('');
        },
      },
    ],
    overlays: [
      {
        type: 'tally',
        compile(section, below, context) {
          reportToMonitor(section, context, () => peers);
          return below;
        },
      },
    ],
    async monitor({ reports }) {
      const all = (await reports<string[]>()).flat();
      const node = counter('Checks', all.length);
      return [{ ...node, attributes: { ...node.attributes, lastPeer: all.at(-1) } }];
    },
  };
  return { modules: [...modules, own] };
});

test('a module adds a schema, a password scheme and a monitor entry', async () => {
  const { url } = await serve(
    'database null\nsuffix o=a\nrootdn cn=root,o=a\nrootpw {BACKWARDS}cba\noverlay tally\ndatabase monitor',
  );
  const client = await Client.to(url);
  expect(await client.code(bindAs('cn=root,o=a', 'cba'))).toBe(49);
  expect(await client.code(bindAs('cn=root,o=a', 'abc'))).toBe(0);
  const filter = parseFilter(`(&(monitorCounter=2)(1.2.3.4=ip=127.0.0.1:${client.socket.localPort}))`);
  expect((await client.ask(everything('cn=Monitor', { filter }))).dns).toEqual([
    'cn=Checks,cn=Overlay 0,cn=Database 1,cn=Databases,cn=Monitor',
  ]);
});

test('password-hash refuses a scheme that only verifies', async () => {
  await expect(serve('password-hash {BACKWARDS}')).rejects.toThrow('only checks passwords');
});
