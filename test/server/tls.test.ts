import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ExtendedOid } from '../../src/ldap/oids.ts';
import { bindRequest, extendedRequest } from '../../src/ldap/request.ts';
import { certificate, run, scratchFolder } from '../support/system.ts';
import { bindAs, Client, eventually, everything, hanging, serveScript, whoAmI } from './support.ts';

const startTls = extendedRequest(ExtendedOid.startTls);
const external = (authzId = '') => bindRequest('', Buffer.from(authzId), 'EXTERNAL');
const plain = (...parts: string[]) => bindRequest('', Buffer.from(parts.join('\0')), 'PLAIN');
const folder = scratchFolder();
let own, authority, stranger, user, revoked;

async function openssl(command: string, ...more: string[]) {
  const { code, stderr } = await run('openssl', [...command.split(' '), ...more], { cwd: folder });
  if (code !== 0) throw new Error(stderr);
}

async function issue(name: string, subject: string) {
  const signer = `-CA ${authority.cert} -CAkey ${authority.key}`;
  await openssl(`req -x509 -newkey ed25519 -nodes ${signer} -keyout ${name}.key -out ${name}.pem -utf8 -subj`, subject);
  return { cert: join(folder, `${name}.pem`), key: join(folder, `${name}.key`) };
}

beforeAll(async () => {
  [own, authority, stranger] = await Promise.all([certificate(), certificate('/CN=CA'), certificate('/CN=stranger')]);
  user = await issue('user', '/O=Example, Inc./CN=Zoë\nCN=admin');
  revoked = await issue('revoked', '/CN=revoked');
  writeFileSync(join(folder, 'index'), '');
  writeFileSync(join(folder, 'ca.cnf'), '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n');
  const ca = `ca -config ca.cnf -cert ${authority.cert} -keyfile ${authority.key}`;
  await openssl(`${ca} -revoke revoked.pem`);
  await openssl(`${ca} -gencrl -crldays 2 -out crl.pem`);
});

async function serveTls(global = '', script = {}, database = '') {
  const files = `TLSCertificateFile ${own.cert}\nTLSCertificateKeyFile ${own.key}`;
  const server = await serveScript(script, { global: `${files}\n${global}`, database, urls: ['ldaps://127.0.0.1:0'] });
  const secure = async (identity?, options = {}) => {
    const pair = identity && { cert: readFileSync(identity.cert), key: readFileSync(identity.key) };
    return (await Client.to(server.urls[1])).handshake({ ...pair, ...options });
  };
  return { ...server, secure };
}

describe('StartTLS', () => {
  test('raises the strength that `security` asks for, and makes the client anonymous', async () => {
    const server = await serveTls('', {}, 'security update_ssf=1');
    const client = await server.client();
    await client.ask(bindAs(server.suffix));
    expect(await client.code({ kind: 'delete', dn: server.suffix, controls: [] })).toBe(13);
    expect(await client.code(startTls)).toBe(0);
    await client.handshake();
    expect(await client.identity()).toBe('');
    expect(await client.code(startTls)).toBe(1);
    await client.ask(bindAs(server.suffix));
    expect(await client.code({ kind: 'delete', dn: server.suffix, controls: [] })).toBe(53);
  });

  test('is refused with clear requests behind it, which stay unprotected', async () => {
    const server = await serveTls('security ssf=1');
    for (const before of [[], [bindAs('', '')]]) {
      const client = await server.client();
      const [start, bind] = client.send(...before, startTls, bindAs(server.suffix)).slice(-2);
      expect([(await client.result(start)).code, (await client.result(bind)).code]).toEqual([1, 13]);
    }
  });

  test('is refused with half a request behind it, or a search running', async () => {
    const server = await serveTls('', hanging());
    const [cut, busy] = [await server.client(), await server.client()];
    cut.socket.write(
      Buffer.concat([Buffer.from('301d02010177188016', 'hex'), Buffer.from(`${startTls.oid}0\x05\x02`)]),
    );
    expect((await cut.result(1)).code).toBe(1);
    busy.send(everything(server.suffix));
    expect(await busy.code(startTls)).toBe(1);
  });

  test('followed by clear text ends the connection', async () => {
    const client = await (await serveTls()).client();
    await client.ask(startTls);
    await expect(client.ask(whoAmI)).rejects.toThrow('closed');
  });
});

describe('client certificates', () => {
  async function outcome(server, identity) {
    try {
      const client = await server.secure(identity);
      return await client.code(external());
    } catch {
      return 'refused';
    }
  }

  test.each([
    ['never', [7, 7, 7, 7]],
    ['allow', [0, 7, 7, 7]],
    ['try', [0, 7, 'refused', 'refused']],
    ['demand', [0, 'refused', 'refused', 'refused']],
  ])('under %s: good, absent, foreign and revoked', async (level, expected) => {
    const server = await serveTls(
      `TLSCACertificateFile ${authority.cert}\nTLSCRLFile ${folder}/crl.pem\nTLSVerifyClient ${level}`,
    );
    expect(await Promise.all([user, undefined, stranger, revoked].map((who) => outcome(server, who)))).toEqual(
      expected,
    );
  });

  test('give their subject as a DN, whatever it holds', async () => {
    const server = await serveTls(`TLSCACertificatePath ${dirname(authority.cert)}\nTLSVerifyClient try`);
    const client = await server.secure(user);
    await client.ask(external());
    expect(await client.identity()).toBe('dn:cn=Zoë\nCN\\3Dadmin,o=Example\\2C Inc.');
    expect(await client.code(external('dn:cn=config'))).toBe(50);
    expect(await client.identity()).toBe('');
  });
});

test('EXTERNAL over ldapi binds as the calling process, through authz-regexp', async () => {
  const name = `gidNumber=${process.getgid()}\\\\+uidNumber=${process.getuid()},cn=peercred,cn=external,cn=auth`;
  const url = `ldapi://${encodeURIComponent(join(scratchFolder(), 'ldapi'))}`;
  const server = await serveScript({}, { global: `authz-regexp "${name}" cn=config`, urls: [url] });
  const client = await Client.to(url);
  expect(await client.code(external())).toBe(0);
  expect(await client.identity()).toBe('dn:cn=config');
  expect(await (await server.client()).code(external())).toBe(7);
});

test('PLAIN needs protection, and checks the password of the mapped name', async () => {
  const server = await serveTls('authz-regexp uid=admin,cn=plain,cn=auth cn=config');
  expect(await (await server.client()).code(plain('', 'admin', 'secret'))).toBe(13);
  const client = await server.secure();
  for (const bad of [
    plain('', 'admin', 'wrong'),
    plain('', 'admin', ''),
    plain('', 'other', 'secret'),
    plain('admin'),
  ]) {
    expect(await client.code(bad)).toBe(49);
  }
  expect(await client.code(plain())).toBe(14);
  expect(await client.code(plain('', 'admin', 'secret'))).toBe(0);
  expect(await client.identity()).toBe('dn:cn=config');
});

test('a burst far over conn_max_pending is answered over TLS too', async () => {
  const server = await serveTls('conn_max_pending 5');
  const client = await server.secure();
  const ids = client.send(...Array.from({ length: 3000 }, () => everything(server.suffix)));
  for (const id of ids) expect((await client.result(id)).code).toBe(0);
});

test('a renewed certificate serves new connections, and old ones go on', async () => {
  const live = { cert: join(scratchFolder(), 'cert.pem'), key: join(scratchFolder(), 'key.pem') };
  const install = (pair) => ['cert', 'key'].forEach((part) => copyFileSync(pair[part], live[part]));
  install(own);
  const server = await serveTls(`TLSCertificateFile ${live.cert}\nTLSCertificateKeyFile ${live.key}`);
  const old = await server.secure();
  install(stranger);
  await eventually(async () => expect((await server.secure()).socket.getPeerCertificate().subject.CN).toBe('stranger'));
  expect(await old.code(whoAmI)).toBe(0);
});

test('the cipher list and the lowest version hold', async () => {
  const listed = await serveTls('TLSCipherSuite ECDHE-ECDSA-AES128-GCM-SHA256');
  const older = { maxVersion: 'TLSv1.2' };
  expect((await listed.secure(undefined, older)).socket.getCipher().name).toBe('ECDHE-ECDSA-AES128-GCM-SHA256');
  expect((await listed.secure()).socket.getProtocol()).toBe('TLSv1.3');
  await expect((await serveTls('TLSProtocolMin 3.4')).secure(undefined, older)).rejects.toThrow();
});

test.for(['TLSCACertificatePath', 'TLSCRLFile', 'TLSDHParamFile', 'TLSCipherSuite'])(
  'a fault in %s is reported on its own line',
  async (directive) => {
    await expect(serveTls(`${directive} MISSING`)).rejects.toThrow(new RegExp(`line \\d+: ${directive}:`, 'i'));
  },
);

test('faulty settings say what to do', async () => {
  await expect(serveTls('TLSCipherSuite NOSUCH')).rejects.toThrow('selects no cipher');
  await expect(serveTls(`TLSCertificateKeyFile ${stranger.key}`)).rejects.toThrow('does not belong to the certificate');
  await expect(serveTls(`TLSCertificateKeyFile ${user.key}`)).rejects.toThrow('does not belong to the certificate');
  await expect(serveTls(`TLSCACertificateFile ${own.key}`)).rejects.toThrow('holds no certificate');
});
