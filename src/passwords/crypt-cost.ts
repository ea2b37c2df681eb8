// Users may store their own hashes, so what one may cost to check is bounded.

const MAX_ROUNDS = 5_000_000;
const MAX_BCRYPT_COST = 16;
const MAX_SCRYPT_BYTES = 2 ** 30;
const DIGITS = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

/** The least significant digit comes first. */
function numberOf(digits: string): number {
  return digits.split('').reduceRight((sum, digit) => sum * 64 + DIGITS.indexOf(digit), 0);
}

/** Only the three short parameters that crypt_gensalt(3) writes are taken; more would add passes or threads. */
function yescryptBytes(hash: string): number {
  const [, log, blocks] = /^\$g?y\$[./\w]([./\dA-Za-j])([./\dA-Za-j])\$/.exec(hash) ?? [];
  return log && blocks ? 128 * 2 ** (numberOf(log) + 1) * (numberOf(blocks) + 1) : Infinity;
}

function scryptBytes(hash: string): number {
  const [, log, blocks, lanes] = /^\$7\$([./\dA-Za-z])([./\dA-Za-z]{5})([./\dA-Za-z]{5})/.exec(hash) ?? [];
  return log && blocks && lanes ? 128 * 2 ** numberOf(log) * numberOf(blocks) * numberOf(lanes) : Infinity;
}

/** Whether a setting of crypt(3) asks for more time or memory than a login may take. */
export function cryptCostsTooMuch(hash: string): boolean {
  if (/^\$g?y\$/.test(hash)) return yescryptBytes(hash) > MAX_SCRYPT_BYTES;
  if (hash.startsWith('$7$')) return scryptBytes(hash) > MAX_SCRYPT_BYTES;
  if (hash.startsWith('$2')) return Number(/^\$2[a-z]?\$(\d+)/.exec(hash)?.[1]) > MAX_BCRYPT_COST;
  // The library would read a sign, and take -1 for the largest number.
  const rounds = /(?:^\$sha1\$|[$,]rounds=)([^$]*)/.exec(hash)?.[1] ?? '0';
  return !/^\d+$/.test(rounds) || Number(rounds) > MAX_ROUNDS;
}
