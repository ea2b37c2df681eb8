// A value of three bytes becomes an object of a hundred, so the size of a request says little of the memory it takes.
import { BerError, BerReader, Tag } from './ber-reader.ts';
import { MAX_FILTER_DEPTH } from './filter.ts';

const ELEMENT_BYTES = 128;
/** A term of a filter is also compiled, or copied for each target. */
const TERM_BYTES = 1024;
const SMALLEST_ELEMENT = 2;
/** No decoder goes deeper. */
const DEEPEST = MAX_FILTER_DEPTH + 8;

const CONSTRUCTED = 0x20;
/** The terms of a filter have tags of this class, and so have at most three other fields of a request. */
const CONTEXT_CLASS = 0x80;
const CONTROLS_TAG = 0xa0;

/** With `opensValues`, for controls, whose values may hold filters and lists of their own. */
function weighElements(reader: BerReader, end: number, depth: number, opensValues: boolean): number {
  let weight = 0;
  while (reader.at < end) {
    const tag = reader.peek();
    const next = reader.enter(tag);
    weight += tag & CONTEXT_CLASS ? TERM_BYTES : ELEMENT_BYTES;
    if (tag & CONSTRUCTED && depth < DEEPEST) {
      weight += weighElements(reader, next, depth + 1, opensValues || (depth === 0 && tag === CONTROLS_TAG));
    } else if (opensValues && isStructure(reader.peek(next))) {
      weight += weighAll(new BerReader(reader.bytes, reader.at, next), 1);
    }
    reader.leave(next);
  }
  return weight;
}

function isStructure(tag: number): boolean {
  return tag === Tag.sequence || (tag & 0xf0) === (CONTEXT_CLASS | CONSTRUCTED);
}

/** What is malformed counts as the worst that it could be, since a decoder may get far before it notices. */
function weighAll(reader: BerReader, depth: number): number {
  const { at, end } = reader;
  try {
    return weighElements(reader, end, depth, false);
  } catch (error) {
    if (error instanceof BerError) return Math.ceil((end - at) / SMALLEST_ELEMENT) * TERM_BYTES;
    throw error;
  } finally {
    reader.at = at;
  }
}

/** About how many bytes the request before the reader will take once decoded. The reader stays where it is. */
export function weighRequest(reader: BerReader): number {
  return reader.end - reader.at + weighAll(reader, 0);
}
