import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setImmediate as nextTick } from 'node:timers/promises';
import * as tls from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Outbox } from '../../src/ldap/net/outbox.ts';
import { readDecrypted } from '../../src/ldap/net/read-buffer.ts';
import { certificate } from '../support/system.ts';

async function connectTo(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const socket = connect(server.address().port, '127.0.0.1');
  onTestFinished(() => {
    socket.destroy();
    server.close();
  });
  const [[peer]] = await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
  return { socket, peer };
}

describe('an outbox', () => {
  test('writes at once while messages come alone, in bursts while they do not, and always in order', async () => {
    const { socket, peer } = await connectTo(createServer());
    const outbox = new Outbox(socket);
    const posted: string[] = [];
    const leavesAtOnce = () => {
      const before = outbox.sent;
      outbox.writer.raw(Buffer.from(`${posted.length} `));
      posted.push(`${posted.length} `);
      outbox.send();
      return outbox.sent > before;
    };
    const countAtOnce = async (bursts: number, messages: number) => {
      let count = 0;
      for (let burst = 0; burst < bursts; burst++) {
        count += Array.from({ length: messages }, leavesAtOnce).filter(Boolean).length;
        do await nextTick();
        while (outbox.isDue);
      }
      return count;
    };
    expect(await countAtOnce(50, 2)).toBe(0);
    expect(await countAtOnce(1000, 1)).toBeGreaterThan(950);
    expect(await countAtOnce(1, 1000)).toBeLessThan(200);
    expect(await countAtOnce(50, 2)).toBe(0);
    socket.end();
    expect((await peer.toArray()).join('')).toBe(posted.join(''));
  });

  test('is not held back by messages that never stop coming', async () => {
    const outbox = new Outbox((await connectTo(createServer())).socket);
    let turns = 0;
    for (; outbox.sent === 0 && turns < 100_000; turns++, await nextTick()) {
      for (const byte of [1, 2]) {
        outbox.writer.raw(Buffer.of(byte));
        outbox.send();
      }
    }
    // By its size alone the burst would have left after 32,768.
    expect(turns).toBeLessThan(20_000);
  });
});

describe('decrypted reads', () => {
  async function secured() {
    const { cert, key } = await certificate();
    const server = tls.createServer({ cert: readFileSync(cert), key: readFileSync(key) });
    const accepted = once(server, 'secureConnection');
    const socket = tls.connect({ socket: (await connectTo(server)).socket, rejectUnauthorized: false });
    return { socket, peer: accepted.then(([peer]) => peer) };
  }
  const sent = Buffer.from(Uint32Array.from({ length: 2 ** 20 }, (_, n) => n).buffer);

  test('all borrow one buffer, and lose nothing over pauses', async () => {
    const { socket, peer } = await secured();
    const [buffers, parts] = [new Set(), [] as Buffer[]];
    readDecrypted(socket, (bytes, length) => {
      buffers.add(bytes);
      parts.push(Buffer.from(bytes.subarray(0, length)));
      socket.pause();
      setImmediate(() => socket.resume());
    });
    (await peer).end(sent);
    await once(socket, 'end');
    expect(buffers.size).toBe(1);
    expect(Buffer.concat(parts).equals(sent)).toBe(true);
  });

  test('stop while the socket is paused, so that TCP holds the sender back', async () => {
    const { socket, peer } = await secured();
    let received = 0;
    readDecrypted(socket, (_, length) => {
      received += length;
      socket.pause().emit('paused');
    });
    (await peer).on('error', () => {}).write(sent);
    await once(socket, 'paused');
    for (let tick = 0; tick < 200; tick++) await nextTick();
    expect(received).toBeLessThan(256 * 1024);
  });
});
