import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { startServer } from '../../src/index.ts';
import { connect, records } from './client.ts';
import { STANDARD_SCHEMA } from './slapd.ts';
import { atEnd, run, scratchFolder } from './system.ts';

export const CLI = resolve('dist/cli.js');

/** Runs the built command line. */
export function metadir(args: string[], options?: Parameters<typeof run>[2]) {
  return run(process.execPath, [CLI, ...args], options);
}

/** Writes a slapd.conf: the standard schema, `body`, and cn=config with the password `secret`. */
export function writeConfig(body: string) {
  const folder = scratchFolder();
  const [configFile, configDirectory] = [join(folder, 'slapd.conf'), join(folder, 'slapd.d')];
  writeFileSync(configFile, `${STANDARD_SCHEMA}${body.replaceAll(/^ +/gm, '')}\ndatabase config\nrootpw secret\n`);
  mkdirSync(configDirectory);
  return { folder, configFile, configDirectory };
}

/** Converts `body`, whose lines may be indented, and serves it from this process. Its first database is `{1}`. */
export async function serve(body: string, moreUrls: string[] = []) {
  const files = writeConfig(body);
  const log: string[] = [];
  const server = await startServer({
    ...files,
    urls: ['ldap://127.0.0.1:0', ...moreUrls],
    log: (line) => log.push(line),
  });
  atEnd(() => server.stop());
  const url = server.urls[0];
  return {
    ...files,
    url,
    urls: server.urls,
    log,
    stop: () => server.stop(),
    connect: (dn?: string, password?: string) => connect(url, dn, password),
    /** Sends LDIF change records as cn=config's rootdn, with OpenLDAP's ldapmodify. */
    ldapmodify: (ldif: string, ...flags: string[]) =>
      run('ldapmodify', ['-x', '-H', url, '-D', 'cn=config', '-w', 'secret', ...flags], { input: records(ldif) }),
  };
}
