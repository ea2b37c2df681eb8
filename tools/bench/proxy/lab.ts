// What every scenario stands on: two slapd targets, a certificate and the compiled load generator.
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { targetConfig } from './configs.ts';
import { targetLdif } from './people.ts';
import { configFile, Server, SLAPD } from './server.ts';
import { run, scratchFolder } from '../support/system.ts';

export interface Settings {
  /** In each target. */
  readonly people: number;
  readonly seconds: number;
  readonly rounds: number;
  readonly minutes: number;
  readonly connections: number;
  readonly targetCount: number;
}

export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

export interface Target {
  readonly name: string;
  readonly server: Server;
}

export interface Lab extends Settings {
  readonly generator: string;
  readonly certificate: Certificate;
  readonly targets: readonly [Target, Target];
}

async function compileGenerator(): Promise<string> {
  const program = join(scratchFolder(), 'load');
  await run(['cc', '-O2', '-Wall', '-o', program, join(import.meta.dirname, 'load.c'), '-lssl', '-lcrypto']);
  return program;
}

async function makeCertificate(): Promise<Certificate> {
  const folder = scratchFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost';
  await run([
    ...request.split(' '),
    '-addext',
    'subjectAltName=IP:127.0.0.1,DNS:localhost',
    '-keyout',
    key,
    '-out',
    cert,
  ]);
  return { cert, key };
}

async function startTarget(name: string, people: number, certificate: Certificate): Promise<Target> {
  const folder = scratchFolder();
  const [config, ldif] = [targetConfig(name, folder, certificate), join(folder, 'people.ldif')];
  await pipeline(targetLdif(name, people), createWriteStream(ldif));
  await run([...SLAPD, '-T', 'add', '-q', '-f', configFile(config), '-l', ldif]);
  return { name, server: await Server.start(SLAPD, config, { tls: true }) };
}

export function startTargets(people: number, certificate: Certificate): Promise<[Target, Target]> {
  return Promise.all([startTarget('a', people, certificate), startTarget('b', people, certificate)]);
}

export async function openLab(settings: Settings): Promise<Lab> {
  const [generator, certificate] = await Promise.all([compileGenerator(), makeCertificate()]);
  return { ...settings, generator, certificate, targets: await startTargets(settings.people, certificate) };
}
