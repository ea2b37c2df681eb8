import { once } from 'node:events';
import { statSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseProxyHeader } from '../../src/server/net/proxy-header.ts';
import { Daemon } from '../support/daemon.ts';
import { atEnd, certificate, scratchFolder } from '../support/system.ts';
import { Client, everything, serveScript, whoAmI } from './support.ts';

const header = (hex: string) =>
  Buffer.concat([Buffer.from('\r\n\r\n\0\r\nQUIT\n'), Buffer.from(hex.replaceAll(' ', ''), 'hex')]);
const FROM_IPV4 = header('21 11 000c c0000207 c6336401 9c40 0185');
const FROM_IPV6 = header(`21 21 0028 20010db8${'0'.repeat(23)}7 20010db8${'0'.repeat(23)}1 9c40 027c 04000100`);

/** Sends the header together with the client's first bytes, as a balancer may. */
async function balancer(url: string, prefix: Buffer) {
  const server = createServer((client) => {
    client
      .on('error', () => {})
      .once('data', (first) => {
        const upstream = connect(Number(url.split(':')[2]), '127.0.0.1').on('error', () => client.destroy());
        upstream.write(Buffer.concat([prefix, first]));
        client.pipe(upstream).pipe(client);
      });
  });
  atEnd(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Client.to(`ldap://127.0.0.1:${server.address().port}`);
}

test('behind a balancer, a client has the addresses of the PROXY header, which only those ports take', async () => {
  const { cert, key } = await certificate();
  const search = async (_, { peer }) => ({ code: 0, message: `${peer.peerName} ${peer.socketName} ${peer.tlsSsf}` });
  const { suffix, urls } = await serveScript(
    { search },
    {
      global: `TLSCertificateFile ${cert}\nTLSCertificateKeyFile ${key}`,
      urls: ['pldap://127.0.0.1:0', 'pldaps://127.0.0.1:0'],
    },
  );
  const seen = async (client: Client) => (await client.ask(everything(suffix))).message;
  expect(await seen(await balancer(urls[1], FROM_IPV4))).toBe('IP=192.0.2.7:40000 IP=198.51.100.1:389 0');
  const secure = await (await balancer(urls[2], FROM_IPV6)).handshake();
  expect(await seen(secure)).toBe('IP=[2001:db8::7]:40000 IP=[2001:db8::1]:636 256');
  expect(await seen(await balancer(urls[1], header('20 00 0000')))).toMatch(/^IP=127\.0\.0\.1:/);
  await expect(seen(await balancer(urls[1], Buffer.alloc(0)))).rejects.toThrow('closed');
  await expect(seen(await balancer(urls[0], FROM_IPV4))).rejects.toThrow('closed');
});

test('a cut PROXY header is waited for, and a damaged one never throws', () => {
  for (let cut = 0; cut < FROM_IPV6.length; cut++)
    expect(parseProxyHeader(FROM_IPV6.subarray(0, cut)).kind).toBe('partial');
  fc.assert(
    fc.property(fc.integer({ min: 12, max: 17 }), fc.nat(40), (at, byte) => {
      const damaged = Buffer.from(FROM_IPV6).fill(byte, at, at + 1);
      expect(() => parseProxyHeader(damaged)).not.toThrow();
    }),
  );
});

test('an ldapi socket replaces that of another server unless a port is in use, and takes its mode from x-mod', async () => {
  const path = join(scratchFolder(), 'ldapi');
  const url = `ldapi://${encodeURIComponent(path)}`;
  const script = `net.createServer().listen(${JSON.stringify(path)}, () => console.log('up'))`;
  await new Daemon([process.execPath, '-e', script], /up/).start();
  const { ino } = statSync(path);
  const taken = await serveScript({});
  await expect(serveScript({}, { urls: [url, taken.url] })).rejects.toThrow('the address is in use');
  expect(statSync(path).ino).toBe(ino);
  const predecessor = await serveScript({}, { urls: [url] });
  await serveScript({}, { urls: [`${url}/????x-mod=-rw-rw----`] });
  await predecessor.stop();
  expect(statSync(path).mode & 0o777).toBe(0o660);
  expect(await (await Client.to(url)).code(whoAmI)).toBe(0);
});
