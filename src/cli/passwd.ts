import { readFileSync, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { Command, Option } from 'commander';
import { Code, LdapError } from '../ldap/result.ts';
import { modules } from '../modules.ts';
import { generatePassword, passwordsOf } from '../server/auth/passwords.ts';

interface Flags {
  readonly s?: string;
  readonly T?: string;
  readonly g?: boolean;
  readonly h?: string;
  readonly c?: string;
  readonly n?: boolean;
}

/** Asks twice, without echo. */
async function ask(): Promise<Buffer> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: process.stdin.isTTY });
  const lines = terminal[Symbol.asyncIterator]();
  const answers: string[] = [];
  for (const prompt of ['New password: ', 'Re-enter new password: ']) {
    process.stderr.write(prompt);
    answers.push(((await lines.next()).value as string | undefined) ?? '');
    process.stderr.write('\n');
  }
  terminal.close();
  if (answers[0] !== answers[1]) throw new LdapError(Code.other, 'the two passwords differ');
  return Buffer.from(answers[0]!);
}

function readSecret(file: string): Buffer {
  if (statSync(file).mode & 0o006) console.error(`Warning: ${file} can be read or written by anybody`);
  const secret = readFileSync(file);
  if (secret.at(-1) === 0x0a) console.error(`Warning: ${file} ends in a newline, which is part of the password`);
  return secret;
}

async function secretFrom({ s, T, g }: Flags): Promise<Buffer> {
  if (g) return generatePassword();
  if (T !== undefined) return readSecret(T);
  return s === undefined ? ask() : Buffer.from(s);
}

async function printHash(flags: Flags): Promise<void> {
  const passwords = passwordsOf(modules);
  const scheme = passwords.hashingScheme(
    flags.h ?? (flags.g ? '{CLEARTEXT}' : flags.c === undefined ? '{SSHA}' : '{CRYPT}'),
  );
  if (flags.g && scheme !== '{CLEARTEXT}') throw new LdapError(Code.other, '-g prints the password itself; drop -h');
  const secret = await secretFrom(flags);
  if (secret.length === 0) throw new LdapError(Code.other, 'the password is empty');
  process.stdout.write(
    Buffer.concat([await passwords.hash(secret, scheme, flags.c), Buffer.from(flags.n ? '' : '\n')]),
  );
}

export function command(): Command {
  return new Command()
    .description('Hashes a password for rootpw or userPassword, as slappasswd does.')
    .helpOption('--help')
    .addOption(new Option('-s <secret>', 'the password; by default it is asked for').conflicts(['g', 'T']))
    .addOption(new Option('-T <file>', 'hash all of this file').conflicts('g'))
    .option('-g', 'print a random password')
    .option('-h <scheme>', '{SSHA} by default; also {ARGON2}, {PBKDF2-SHA256}, {SSHA512}, {CRYPT} and others')
    .option('-c <format>', 'use {CRYPT} with this salt, such as $6$%.16s')
    .option('-n', 'print no newline')
    .option('-o <name=value>', 'has no effect; every scheme is built in')
    .option('-u', 'has no effect')
    .option('-v', 'has no effect')
    .addHelpText('after', "\nExample:\n  metadir passwd -h '{ARGON2}'")
    .action(printHash);
}
