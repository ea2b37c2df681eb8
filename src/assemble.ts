import { existsSync } from 'node:fs';
import type { Peer } from './access/policy/policy.ts';
import type { Directory } from './api/database.ts';
import type { Operation, Session } from './api/operation.ts';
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
import { databaseKinds, overlayKinds } from './kinds.ts';
import { type Dn, EMPTY_DN } from './ldap/dn.ts';
import { Log } from './log/log.ts';
import type { Logger } from './log/logger.ts';
import { Generation } from './server/directory/generation.ts';
import { BaseOperation } from './server/operations/base-operation.ts';
import { SessionStates } from './server/session/session-states.ts';
import { unwritableFiles } from './server/settings/options.ts';
import { ProcessActivity } from './server/status/activity.ts';

/** Where the configuration is, as `-f` and `-F` say it. */
export interface ConfigSource {
  readonly configFile?: string | undefined;
  readonly configDirectory?: string | undefined;
}

interface ProcessServices {
  readonly log: Logger;
  readonly activity: ProcessActivity;
}

const DEFAULT_FILE = '/etc/ldap/slapd.conf';
const DEFAULT_DIRECTORY = '/etc/ldap/slapd.d';

let idle: ProcessServices | undefined;

/** Compiles cn=config with every kind of database and overlay. */
export function compile(root: Section, build: Build, services?: ProcessServices): Generation {
  const { log, activity } = services ?? (idle ??= { log: new Log(), activity: new ProcessActivity() });
  const frontend = root.children('olcDatabase')[0]!;
  const { schema } = root;
  return new Generation({ build, schema, log, activity, global: root, frontend, databaseKinds, overlayKinds });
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
  /** An operation of `identity`, or without one, with full rights. */
  operation(identity?: Dn, peer?: Partial<Peer>): Operation;
  close(): Promise<void>;
}

const NO_PEER: Peer = { peerName: '', socketName: '', socketUrl: '', transportSsf: 0, tlsSsf: 0 };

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
  const sessions: SessionStates[] = [];
  return {
    root,
    directory,
    operation(identity, peer) {
      const states = new SessionStates();
      const boundAs = identity ?? EMPTY_DN;
      const session: Session = {
        ...NO_PEER,
        ...peer,
        id: sessions.push(states),
        version: 3,
        boundAs,
        externalName: undefined,
        state: (kind) => states.of(kind),
        disconnect() {},
      };
      return Object.assign(new BaseOperation(session, 0, directory, boundAs), { privileged: identity === undefined });
    },
    close() {
      for (const states of sessions) states.close(log);
      lease.release();
      return live.close();
    },
  };
}
