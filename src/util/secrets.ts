import { createHash, randomInt, timingSafeEqual } from 'node:crypto';

const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789./';

export function digest(algorithm: string, ...parts: Buffer[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest();
}

/** Compares digests, so that the time shows neither where the two differ nor whether their lengths do. */
export function sameSecret(a: Buffer, b: Buffer): boolean {
  return timingSafeEqual(digest('sha256', a), digest('sha256', b));
}

export function randomLetters(count: number): string {
  return Array.from({ length: count }, () => LETTERS[randomInt(LETTERS.length)]).join('');
}
