import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BerError, Tag } from '../../src/ldap/ber-reader.ts';
import { Framer } from '../../src/ldap/net/framer.ts';
import { attempt, bytes, damaged, encode } from './arbitraries.ts';

const contents = fc.array(bytes, { minLength: 1, maxLength: 8 });
const readSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 300 })), {
  minLength: 1,
});
const stream = (messages: Buffer[]) =>
  encode((writer) => messages.forEach((each) => writer.octets(each, Tag.sequence)));

function receiver(maxMessageSize = 1000, after = () => {}) {
  const received: Buffer[] = [];
  const framer = new Framer({
    maxMessageSize,
    message(source, start, end) {
      received.push(Buffer.from(source.subarray(start, end)));
      after();
    },
  });
  return { framer, received };
}

/** Feeds through one buffer that is wiped after each read, as the sockets' shared one is overwritten. */
function feed(framer: Framer, data: Buffer, sizes: number[], between = () => {}) {
  const shared = Buffer.alloc(5000);
  for (let at = 0, read = 0; at < data.length; read++) {
    const length = data.copy(shared, 0, at, at + sizes[read % sizes.length]);
    framer.push(shared, length);
    shared.fill(0xee);
    at += length;
    between();
  }
}

test('messages arrive whole however the stream is cut', () => {
  fc.assert(
    fc.property(contents, readSizes, (messages, sizes) => {
      const { framer, received } = receiver();
      feed(framer, stream(messages), sizes);
      expect([received, framer.pending]).toEqual([messages, 0]);
    }),
    { numRuns: 300 },
  );
});

test('a pause holds back what follows, and loses nothing', () => {
  fc.assert(
    fc.property(contents, readSizes, fc.infiniteStream(fc.boolean()), (messages, sizes, coin) => {
      let paused = false;
      const { framer, received } = receiver(1000, () => {
        expect(paused).toBe(false);
        paused = coin.next().value;
        if (paused) framer.pause();
      });
      const resume = () => {
        const wasPaused = paused;
        paused = false;
        if (wasPaused) framer.resume();
        return wasPaused;
      };
      feed(framer, stream(messages), sizes, () => coin.next().value && resume());
      while (resume());
      expect([received, framer.pending]).toEqual([messages, 0]);
    }),
    { numRuns: 1000 },
  );
});

test('a damaged stream gives the same messages and verdict however it is cut', () => {
  const outcome = (data: Buffer, sizes: number[]) => {
    const { framer, received } = receiver();
    const refused = attempt(() => (feed(framer, data, sizes), false), BerError) ?? true;
    return { received, refused };
  };
  fc.assert(
    fc.property(damaged(contents.map(stream)), readSizes, (data, sizes) => {
      expect(outcome(data, sizes)).toEqual(outcome(data, [5000]));
    }),
    { numRuns: 500 },
  );
});

test('a message over the limit is refused on its header alone', () => {
  const { framer, received } = receiver(200);
  feed(framer, stream([Buffer.alloc(200)]), [7]);
  expect(received).toHaveLength(1);
  expect(() => feed(framer, Buffer.from('3081c9', 'hex'), [1])).toThrow('201 bytes is over the limit of 200');
});
