import { connect } from './client.ts';
import { Daemon } from './daemon.ts';
import { CLI } from './metadir.ts';

/** A configuration with something to search, and no need of a target. */
export const NULL_DATABASE = 'database monitor\ndatabase null\nsuffix o=base\ndosearch on\n';

type Client = Awaited<ReturnType<typeof connect>>;

/** The built server in a process of its own, with its status page. */
export async function startNode(args: string[], urls = 'ldap://127.0.0.1:0') {
  const argv = [process.execPath, CLI, ...args, '-h', urls, '-d', 'none', '--http', '127.0.0.1:0'];
  const daemon = await new Daemon(argv, /slapd starting/).start();
  const [, url] = await daemon.logged(/listening on (\S+)/);
  const [, http] = await daemon.logged(/status page is at (http:\/\/[\d.:]+)/);
  return Object.assign(daemon, { url, http, admin: () => connect(url, 'cn=config', 'secret') });
}

/** A change that any client can see at once, and that does not depend on any other. */
export function addSuffix(admin: Client, name: string) {
  const entry = { objectClass: ['olcDatabaseConfig', 'olcNullConfig'], olcDatabase: 'null', olcSuffix: `o=${name}` };
  return admin.add('olcDatabase=null,cn=config', entry);
}

/** The names given to `addSuffix`, as this client's server has them now. */
export async function suffixes(client: Client) {
  const { entries } = await client.search('', '(objectClass=*)', ['namingContexts'], { scope: 'base' });
  const names = (entries[0].namingContexts as string[]).map((suffix) => suffix.slice(2));
  return names.filter((name) => name !== 'base').sort();
}
