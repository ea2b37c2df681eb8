import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { catalog } from '../catalog.ts';
import type { ConfigNode } from '../config/model/tree.ts';
import { parseInteger } from '../config/settings/syntaxes.ts';
import { createStore, openStore } from '../config/store/open.ts';
import { type Server, startServer } from '../index.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { packageFile } from '../package-files.ts';

const HOST = '127.0.0.1';
/** As the shipped slapd.d has them. */
const USUAL_PORT = 3890;
const DATA = 'slapd.d/sample-data';
const USUAL_HTTP_PORT = 9389;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

export function command(): Command {
  return new Command()
    .description('Serves two sample directories as one tree, on loopback and from a copy, and prints commands to try.')
    .option('--port <number>', `the LDAP port; by default ${USUAL_PORT}, or a free one if that is taken`)
    .addHelpText('after', '\nExample:\n  metadir demo --port 4000')
    .action(({ port }: { port?: string }) => demo(port === undefined ? undefined : parseInteger(port, 0, 65_535)));
}

/** The port if nothing listens on it; for 0, one that is free. */
function ifFree(port: number): Promise<number | undefined> {
  const probe = createServer();
  return new Promise((resolve, reject) => {
    probe.once('error', (error: NodeJS.ErrnoException) =>
      error.code === 'EADDRINUSE' ? resolve(undefined) : reject(error),
    );
    probe.listen(port, HOST, () => {
      const { port: found } = probe.address() as AddressInfo;
      probe.close(() => resolve(found));
    });
  });
}

async function choosePort(wanted: number | undefined): Promise<number> {
  const port = await ifFree(wanted ?? USUAL_PORT);
  if (port !== undefined) return port;
  if (wanted !== undefined)
    throw new LdapError(Code.busy, `port ${wanted} is in use; choose another, or leave out --port`);
  console.log(`Port ${USUAL_PORT} is in use, so the demo takes another.\n`);
  return choosePort(0);
}

function withValues({ entry, children }: ConfigNode, change: (text: string) => string): ConfigNode {
  const lists = [...entry.attributes].map(
    ([name, values]) => [name, values.map(({ text }) => ({ text: change(text) }))] as const,
  );
  return {
    entry: { ...entry, attributes: new Map(lists) },
    children: children.map((child) => withValues(child, change)),
  };
}

/** Copies the shipped configuration and data into `folder`, pointing them at the copy and at `url`. */
async function copySample(folder: string, url: string): Promise<string> {
  const shipped = await openStore(packageFile('slapd.d'), catalog, { readOnly: true, log: console });
  const { tree } = await shipped.load().finally(() => shipped.close());
  const [configDirectory, data] = [join(folder, 'slapd.d'), join(folder, 'data')];
  cpSync(packageFile(DATA), data, { recursive: true });
  mkdirSync(configDirectory);
  const moved = withValues(tree, (text) => text.replace(`ldap://${HOST}:${USUAL_PORT}`, url).replace(DATA, () => data));
  await createStore(configDirectory, moved, catalog);
  return configDirectory;
}

function tour(url: string, httpUrl: string, configDirectory: string): string {
  const search = `ldapsearch -x -LLL -H ${url} -b dc=example,dc=com '(objectClass=person)' mail`;
  return `metadir is serving on ${url}, from a copy in ${configDirectory}.
Its status page is at ${httpUrl}

Paste these into another terminal. They need OpenLDAP's clients (ldap-utils, or openldap-clients).

# 1. Search two directories, o=north and o=south, as one tree.
${search}

# 2. Add a third, o=east, while the server runs.
ldapmodify -x -H ${url} -D cn=config -w secret <<'LDIF'
dn: olcMetaSub={2}uri,olcDatabase={1}meta,cn=config
changetype: add
objectClass: olcMetaTargetConfig
olcMetaSub: {2}uri
olcDbURI: ${url}/ou=east,dc=example,dc=com
olcDbRewrite: suffixmassage "ou=east,dc=example,dc=com" "o=east"
LDIF

# 3. Search again: its people are in the tree.
${search}

# 4. Say what must keep working: north1 is found, with a mail address.
ldapmodify -x -H ${url} -D cn=config -w secret <<'LDIF'
dn: cn=config
changetype: modify
add: olcMetadirExpect
olcMetadirExpect: ldap:///dc=example,dc=com?mail?sub?(uid=north1)
LDIF

# 5. Try a valid change that would hide mail. It is refused, with the reason.
ldapmodify -x -H ${url} -D cn=config -w secret <<'LDIF'
dn: olcMetaSub={0}uri,olcDatabase={1}meta,cn=config
changetype: modify
add: olcDbMap
olcDbMap: attribute mail
LDIF

Ctrl-C stops the demo and removes the copy.`;
}

async function demo(port: number | undefined): Promise<void> {
  const stopped = new Promise((resolve) => SIGNALS.forEach((signal) => process.on(signal, resolve)));
  const url = `ldap://${HOST}:${await choosePort(port)}`;
  const folder = mkdtempSync(join(tmpdir(), 'metadir-demo-'));
  let server: Server | undefined;
  try {
    const configDirectory = await copySample(folder, url);
    const http = `${HOST}:${(await ifFree(USUAL_HTTP_PORT)) ?? 0}`;
    server = await startServer({ configDirectory, urls: [url], http });
    console.log(tour(url, server.httpUrl!, configDirectory));
    await stopped;
  } finally {
    await server?.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
