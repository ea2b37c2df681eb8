import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BerReader } from '../../src/ldap/ber-reader.ts';
import { encodeSequence } from '../../src/ldap/ber-writer.ts';
import { encodePasswordModify } from '../../src/ldap/extended-values.ts';
import { ControlOid, ExtendedOid } from '../../src/ldap/oids.ts';
import { extendedRequest } from '../../src/ldap/request.ts';
import { SUCCESS } from '../../src/ldap/result.ts';
import { serve } from '../support/metadir.ts';
import { scratchFolder } from '../support/system.ts';
import { bindAs, eventually, everything, serveScript, transacting, whoAmI } from './support.ts';

const control = (oid: string, value?: string | Buffer, critical = true) => ({
  oid,
  critical,
  value: value === undefined ? undefined : Buffer.from(value),
});
const deletion = (dn: string, ...controls) => ({ kind: 'delete', dn, controls });

test('the root DSE lists what is served, with the attributes of a rootDSE file', async () => {
  const file = join(scratchFolder(), 'dse.ldif');
  writeFileSync(file, 'dn:\r\nDESCRIPTION: ours\r\n');
  const server = await serve(`rootDSE ${file}
    database null\nsuffix o=hidden\nhidden on
    database null\nsuffix ou=quiet,o=top\nsubordinate
    database null\nsuffix ou=loud,o=top\nsubordinate advertise
    database null\nsuffix o=top`);
  const client = await server.connect();
  const { entries } = await client.search('', undefined, ['namingContexts', 'description'], { scope: 'base' });
  expect(entries).toMatchObject([{ namingContexts: ['ou=loud,o=top', 'o=top'], description: ['ours'] }]);
  expect((await client.search('o=hidden')).code).toBe(32);
});

test.each([
  ['database null\nsuffix o=a\ndatabase null\nsuffix ou=b,O=A', /line 8: suffix: .*already served by the earlier/],
  ['database null\nsuffix o=a\nrootdn cn=r,o=b\nrootpw x', /line 8: rootpw: .*under the suffix/],
  ['database null\nsuffix o=a\nrootdn cn=r,o=a\nmetadir-rootpw-from env:METADIR_UNSET', /METADIR_UNSET is empty/],
  ['pidfile /no/such/folder/pid', /line 5: pidfile: cannot write/],
])('a faulty configuration is refused with its place: %j', async (body, message) => {
  await expect(serve(body)).rejects.toThrow(message);
});

test('a root password in a file is rotated live, and never shown', async () => {
  const file = join(scratchFolder(), 'password');
  writeFileSync(file, '\uFEFFfirst\r\n');
  const server = await serve(`database null\nsuffix o=a\nrootdn cn=r,o=a\nmetadir-rootpw-from file:${file}`);
  const client = await server.connect('cn=r,o=a', 'first');
  writeFileSync(file, 'second');
  await eventually(async () => expect(await client.bind('cn=r,o=a', 'second')).toBe(0));
  expect(await client.bind('cn=r,o=a', 'first')).toBe(49);
  const shown = await (await server.connect('cn=config', 'secret')).search('cn=config', '(olcSuffix=o=a)');
  expect(JSON.stringify(shown)).toContain(file);
  expect(JSON.stringify([shown, server.log])).not.toContain('second');
});

test('a name that is no DN goes to login, which can never yield a rootdn', async () => {
  let unbinds = 0;
  class Lease {
    unbind = () => unbinds++;
  }
  const login = async ({ dn }, { directory, session }) => {
    session.state(Lease);
    return dn.endsWith('@corp') ? { ...SUCCESS, identity: directory.schema.dn(`cn=${dn.split('@')[0]}`) } : undefined;
  };
  const client = await (await serveScript({ login })).client();
  expect(await client.code(bindAs('config@corp'))).toBe(49);
  expect([await client.identity(), unbinds]).toEqual(['', 1]);
  expect(await client.code(bindAs('jane@corp'))).toBe(0);
  expect(await client.identity()).toBe('dn:cn=jane');
  expect(await client.code(bindAs('jane@corp', ''))).toBe(53);
  expect(await client.code(bindAs('jane@other'))).toBe(34);
});

test('a database gets only the controls that it honours', async () => {
  const search = async ({ controls }) => ({ code: 0, message: controls.map(({ oid }) => oid).join() });
  const server = await serveScript({ search, capabilities: { controls: new Set(['1.1.1']) } });
  const client = await server.client();
  const ask = (...controls) => client.ask(everything(server.suffix, { controls }));
  expect(await ask(control('1.1.1'), control('1.1.2', '', false))).toMatchObject({ code: 0, message: '1.1.1' });
  expect((await ask(control('1.1.2'))).code).toBe(12);
  expect((await ask(control(ControlOid.postRead, Buffer.from([0x30, 0])))).code).toBe(12);
  expect((await ask(control(ControlOid.assertion, 'junk'))).code).toBe(2);
  expect((await ask(control(ControlOid.manageDsaIt), control(ControlOid.manageDsaIt))).code).toBe(2);
});

test('proxied authorization holds for one operation, and only where it is allowed', async () => {
  const server = await serveScript({}, { database: 'rootdn cn=root,~\nrootpw root' });
  const client = await server.client();
  const asOther = { ...whoAmI, controls: [control(ControlOid.proxiedAuthorization, `dn:cn=b,${server.suffix}`)] };
  expect(await client.code(asOther)).toBe(123);
  await client.ask(bindAs(`cn=a,${server.suffix}`));
  expect(await client.code(asOther)).toBe(123);
  await client.ask(bindAs(`cn=root,${server.suffix}`, 'root'));
  expect(String((await client.ask(asOther)).value)).toBe(`dn:cn=b,${server.suffix}`);
  expect(await client.identity()).toBe(`dn:cn=root,${server.suffix}`);
});

test('Password Modify reaches the database that accepted the bind, whatever name it gave the client', async () => {
  const server = await serveScript({
    bind: async (_, { directory }) => ({ ...SUCCESS, identity: directory.schema.dn('cn=real,o=elsewhere') }),
    update: async ([{ dn }]) => ({ code: 0, message: dn.text }),
  });
  const client = await server.client();
  const change = (user?: string) =>
    client.ask(
      extendedRequest(ExtendedOid.passwordModify, encodePasswordModify({ user, newPassword: Buffer.from('n') })),
    );
  expect((await change()).code).toBe(8);
  await client.ask(bindAs(server.suffix));
  expect((await change()).message).toBe('cn=real,o=elsewhere');
  expect((await change(server.suffix)).message).toBe(server.suffix);
  expect((await change('o=nowhere')).code).toBe(53);
});

describe('a transaction', () => {
  async function begin(transact) {
    const server = await serveScript(transacting(transact));
    const client = await server.client();
    await client.ask(bindAs(server.suffix));
    const { value: id } = await client.ask(extendedRequest(ExtendedOid.startTransaction));
    const update = (dn: string) =>
      client.send(deletion(dn.replace('~', server.suffix), control(ControlOid.transactionSpecification, id)))[0];
    const value = (commit: boolean) => encodeSequence((writer) => (writer.boolean(commit), writer.octets(id)));
    const end = (commit: boolean) => client.ask(extendedRequest(ExtendedOid.endTransaction, value(commit)));
    return { server, client, update, end };
  }

  function failedId({ value }) {
    const reader = new BerReader(value);
    reader.enter(0x30);
    return reader.integer();
  }

  test('hands over its updates at the commit, and names the one that failed', async () => {
    const seen = [];
    const { update, end, client } = await begin(async (updates) => {
      seen.push(...updates.map(({ dn, controls }) => [dn.text.split(',')[0], controls]));
      return { code: 66, failedAt: 1 };
    });
    const ids = [update('cn=a,~'), update('cn=b,~')];
    expect(await client.code(extendedRequest(ExtendedOid.startTransaction))).toBe(51);
    expect(seen).toEqual([]);
    const result = await end(true);
    expect([result.code, failedId(result)]).toEqual([66, ids[1]]);
    expect(seen).toEqual([
      ['cn=a', []],
      ['cn=b', []],
    ]);
    expect((await end(true)).code).toBe(53);
  });

  test('applies nothing after an abort, a bind or a refused update', async () => {
    let commits = 0;
    const transact = async () => (commits++, SUCCESS);
    const [aborted, rebound] = [await begin(transact), await begin(transact)];
    aborted.update('~');
    expect((await aborted.end(false)).code).toBe(0);
    rebound.update('~');
    await rebound.client.ask(bindAs(rebound.server.suffix));
    expect((await rebound.end(true)).code).toBe(53);
    for (const [dn, code] of [
      ['o=nowhere', 53],
      ['not a name', 34],
    ] as const) {
      const refused = await begin(transact);
      const ids = [refused.update('~'), refused.update(dn)];
      const result = await refused.end(true);
      expect([result.code, failedId(result)]).toEqual([code, ids[1]]);
    }
    expect(commits).toBe(0);
  });
});

test('Who Am I is under the restrictions of the database that took the bind', async () => {
  const server = await serveScript({}, { database: 'restrict extended' });
  const client = await server.client();
  expect(await client.code(whoAmI)).toBe(0);
  await client.ask(bindAs(server.suffix));
  expect(await client.code(whoAmI)).toBe(53);
});

test('a root password of an unknown scheme draws a warning that quotes none of it', async () => {
  const { log } = await serveScript({}, { database: 'rootdn ~\nrootpw {APR1}abc' });
  expect(log.filter((line) => line.includes('{SCHEME} that is not known'))).toHaveLength(1);
  expect(log.join()).not.toContain('APR1');
});
