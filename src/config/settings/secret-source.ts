import type { Build } from '../compile/build.ts';
import { AbsenceError, ConfigError, locate, type Place } from '../error.ts';
import type { Syntax } from './setting.ts';
import { word } from './syntaxes.ts';

/** Where a secret is kept, so that the configuration need not hold it. */
export interface SecretSource {
  readonly kind: 'file' | 'env';
  readonly name: string;
}

const USAGE = 'file:PATH | env:VARIABLE';

/** The error does not repeat the text, which may be the password itself. */
export function parseSecretSource(text: string): SecretSource {
  const match = /^(file|env):(.+)$/is.exec(text);
  if (!match) throw new ConfigError(`expected ${USAGE}`);
  return { kind: match[1]!.toLowerCase() as SecretSource['kind'], name: match[2]! };
}

export const secretSource: Syntax<SecretSource> = { ...word(USAGE, parseSecretSource), ldap: 'exactString' };

/** Editors add a byte-order mark and a line ending, and nobody means them as part of a password. */
function trimmed(content: Buffer): Buffer {
  return Buffer.from(content.toString('latin1').replace(/^\xEF\xBB\xBF|\r?\n$/g, ''), 'latin1');
}

function read({ kind, name }: SecretSource, build: Build): Buffer {
  const secret = kind === 'file' ? trimmed(build.readFile(name)) : Buffer.from(process.env[name] ?? '');
  if (secret.length > 0) return secret;
  const fault = kind === 'file' ? `the file ${name} is empty` : `the environment variable ${name} is empty or not set`;
  throw new AbsenceError(`${fault}; put the password there`);
}

/** Reads a secret while compiling. A file is watched, so a rotated one takes effect live. */
export function readSecret(source: SecretSource, build: Build, place: Place): Buffer {
  // Only a mere check goes on without it: a tool may reach a target, and would bind there with no password.
  if (!build.live) return build.ifPresent(place, () => read(source, build)) ?? Buffer.alloc(0);
  try {
    return read(source, build);
  } catch (error) {
    throw locate(error, place);
  }
}
