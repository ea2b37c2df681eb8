// Records repeat a few dozen attribute descriptions. Handing out the same string for each spares decoding it, and
// hashing it again at every look-up in the schema.
import { type BerReader, Tag } from '../../../ldap/ber-reader.ts';

const SLOTS = 1024;

/** By a hash of their bytes. Of two that share a slot, the later takes it. */
const recent: string[] = Array.from({ length: SLOTS }, () => '');

function spells(text: string, bytes: Buffer, start: number, end: number): boolean {
  if (text.length !== end - start) return false;
  for (let at = start; at < end; at++) if (bytes[at] !== text.charCodeAt(at - start)) return false;
  return true;
}

/** Unlike a request's, a stored description needs no check. */
export function readStoredDescription(reader: BerReader): string {
  const end = reader.enter(Tag.octets);
  const { bytes, at: start } = reader;
  reader.leave(end);
  let slot = 0;
  for (let at = start; at < end; at++) slot = (slot * 31 + bytes[at]!) % SLOTS;
  const known = recent[slot]!;
  return spells(known, bytes, start, end) ? known : (recent[slot] = bytes.toString('utf8', start, end));
}
