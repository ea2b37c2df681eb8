// Inputs are strings with one character for each byte, so that text and BER are changed in the same ways.

/** A whole number below `limit`. */
export type Random = (limit: number) => number;

/** Marsaglia's xorshift. */
export function seeded(seed: number): Random {
  let state = Math.imul(seed, 0x9e37_79b1) | 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
}

export function pick<T>(random: Random, items: readonly T[]): T {
  return items[random(items.length)]!;
}

export function asBytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}

const ODD_PIECES = [
  ' \t\r\n\0\\"\'#$%()*+,-./:;<=>?@[]^{|}~'.split(''),
  ['\x7F', '\x80', '\x84', '\xC3', '\xFF', '\xED\xA0\x80'],
  ['é', 'İ', '\uFDFA', '\u0301', '\u2028', '\uFEFF', '\uFFFD', '😀'].map(asBytes),
  ['0', '-1', '1000', '65536', '4294967296', '99999999999999999999', '1e999', '0x', '%00', '%ff', '\\00'],
  ['__proto__', 'constructor', 'toString'],
].flat();

/** Mostly short, and half of the time from the edge of a word to that of another. */
function span(random: Random, text: string): [start: number, end: number] {
  let start = random(text.length + 1);
  let end = Math.min(text.length, start + 1 + random(1 << random(7)));
  if (random(2) === 0) return [start, end];
  const edge = pick(random, [/\W/, /\s/, /\n/]);
  while (start > 0 && !edge.test(text[start - 1]!)) start--;
  while (end < text.length && !edge.test(text[end]!)) end++;
  return [start, Math.min(text.length, end + random(2))];
}

function piece(random: Random, corpus: readonly string[]): string {
  const choice = random(8);
  if (choice === 0) return '';
  if (choice === 1) return String.fromCharCode(random(256));
  if (choice < 4) return pick(random, ODD_PIECES);
  const other = pick(random, corpus);
  return other.slice(...span(random, other));
}

/** One of the corpus, with a few pieces put in or replaced. */
export function mutate(random: Random, corpus: readonly string[]): string {
  let text = pick(random, corpus);
  for (let edits = 1 + random(1 << random(3)); edits > 0; edits--) {
    const [start, end] = span(random, text);
    text = text.slice(0, start) + piece(random, corpus) + text.slice(pick(random, [start, start + 1, end, end]));
  }
  return text;
}

/** An input of any size: `first` and `second` are repeated equally often, which also makes nesting. */
export interface Pump {
  readonly head: string;
  readonly first: string;
  readonly middle: string;
  readonly second: string;
  readonly tail: string;
  /** Whether each copy of `first` gets a number, so that the names in it differ. */
  readonly numbered: boolean;
}

export function pumpOf(random: Random, text: string): Pump {
  const [start, end] = span(random, text);
  const rest = text.slice(end);
  const [from, to] = random(3) === 0 ? span(random, rest) : [0, 0];
  const first = (random(4) > 0 && text.slice(start, end)) || pick(random, ODD_PIECES);
  const [middle, second, tail] = [rest.slice(0, from), rest.slice(from, to), rest.slice(to)];
  return { head: text.slice(0, start), first, middle, second, tail, numbered: random(4) === 0 };
}

export function inflate({ head, first, middle, second, tail, numbered }: Pump, size: number): string {
  const length = Math.ceil(size / (first.length + second.length));
  const copies = Array.from({ length }, (_, n) => (numbered ? first.replace(/\w(?=\W*$)|\d/, `$&${n}`) : first));
  return head + copies.join('') + middle + second.repeat(length) + tail;
}
