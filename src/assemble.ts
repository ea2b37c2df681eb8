import { existsSync } from 'node:fs';
import type { Peer } from './access/policy/policy.ts';
import type { Directory } from './api/database.ts';
import type { InternalOperation } from './api/operation.ts';
import { catalog } from './catalog.ts';
import type { Build } from './config/compile/build.ts';
import { checkTree, LiveConfig } from './config/compile/live.ts';
import { AbsenceError, ConfigError } from './config/error.ts';
import { completeTree } from './config/model/layout.ts';
import { stampChanges } from './config/model/stamps.ts';
import { CONFIG_DN, type ConfigNode } from './config/model/tree.ts';
import type { Section } from './config/settings/section.ts';
import { createStore, memoryStore, openStore } from './config/store/open.ts';
import type { Store } from './config/store/store.ts';
import { Log } from './log/log.ts';
import type { Logger } from './log/logger.ts';
import { modules } from './modules.ts';
import { passwordsOf } from './server/auth/passwords.ts';
import { Generation } from './server/directory/generation.ts';
import type { ServerContext } from './server/directory/rules.ts';
import { Unattended } from './server/operations/internal.ts';
import { unwritableFiles } from './server/settings/options.ts';
import { ProcessActivity } from './server/status/activity.ts';

/** Where the configuration is, as `-f` and `-F` say it. */
export interface ConfigSource {
  readonly configFile?: string | undefined;
  readonly configDirectory?: string | undefined;
}

type ProcessServices = Pick<ServerContext, 'log' | 'activity' | 'acquire'>;

const DEFAULT_FILE = '/etc/ldap/slapd.conf';
const DEFAULT_DIRECTORY = '/etc/ldap/slapd.d';

let idle: ProcessServices | undefined;

/** Compiles cn=config with every kind of database and overlay. */
export function compile(root: Section, build: Build, services?: ProcessServices): Generation {
  const { log, activity, acquire } = services ?? (idle ??= { log: new Log(), activity: new ProcessActivity() });
  const frontend = root.children('olcDatabase')[0]!;
  const { schema } = root;
  return new Generation({
    build,
    schema,
    log,
    activity,
    global: root,
    frontend,
    modules,
    passwords: passwordsOf(modules),
    acquire,
  });
}

/** With neither flag, slapd's defaults: the directory if it holds a configuration, or else the file. */
export function withDefaults(source: ConfigSource): ConfigSource {
  if (source.configFile !== undefined || source.configDirectory !== undefined) return source;
  if (existsSync(`${DEFAULT_DIRECTORY}/cn=config.ldif`)) return { configDirectory: DEFAULT_DIRECTORY };
  if (existsSync(DEFAULT_FILE)) return { configFile: DEFAULT_FILE };
  throw new ConfigError(
    `there is no configuration in /etc/ldap; name one with -f FILE or -F DIR, or try \`metadir demo\``,
  );
}

function refuse(errors: readonly ConfigError[]): void {
  if (errors.length > 1) throw new ConfigError(errors.map(({ message }) => message).join('\n'));
  if (errors[0]) throw errors[0];
}

async function translate(file: string, log: Logger): Promise<ConfigNode> {
  const { translateSlapdConf } = await import('./config/slapd-conf/translate.ts');
  const { tree, errors, warnings } = translateSlapdConf(file, catalog);
  for (const { message } of warnings) log.warn(message);
  refuse(errors);
  return tree;
}

/** Finds what would stop the start before the conversion is written, since a second try needs the folder empty. */
function rehearse(root: Section, build: Build): void {
  compile(root, build);
  refuse(unwritableFiles(root));
}

function stamped(tree: ConfigNode): ConfigNode {
  return stampChanges(undefined, completeTree(tree), CONFIG_DN, catalog);
}

/** With both a file and a directory, the server converts the one into the other, and a tool reads the file. */
export async function openSource(source: ConfigSource, log: Logger, readOnly: boolean): Promise<Store> {
  const { configFile, configDirectory } = withDefaults(source);
  if (configFile !== undefined) {
    const tree = await translate(configFile, log);
    if (configDirectory === undefined || readOnly) return memoryStore(stamped(tree));
    const { errors, warnings } = checkTree(tree, { catalog, mode: 'syntax', compile: rehearse });
    refuse([...errors, ...warnings.filter((warning) => warning instanceof AbsenceError)]);
    await createStore(configDirectory, stamped(tree), catalog);
  }
  return openStore(configDirectory!, catalog, { log, readOnly });
}

export interface Offline {
  readonly directory: Directory;
  readonly root: Section;
  /** An operation with full rights. */
  operation(peer?: Partial<Peer>): InternalOperation;
  close(): Promise<void>;
}

/** The compiled configuration with no listeners, for the tools. It takes no lock on it and changes nothing in it. */
export async function openOffline(options: ConfigSource & { readonly mode: Build['mode'] }): Promise<Offline> {
  const log = new Log();
  const services = { log, activity: new ProcessActivity() };
  const live = await LiveConfig.start({
    store: await openSource(options, log, true),
    catalog,
    mode: options.mode,
    log,
    compile: (root, build) => ({ root, directory: compile(root, build, services) }),
  });
  const lease = live.acquire();
  const { root, directory } = lease.value;
  const users: Unattended[] = [];
  return {
    root,
    directory,
    operation(peer) {
      users.push(new Unattended(directory, peer));
      return users.at(-1)!.internal();
    },
    close() {
      for (const user of users) user.close(log);
      lease.release();
      return live.close();
    },
  };
}
