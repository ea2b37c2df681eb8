import { accessSync, constants, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Build } from '../config/build.ts';
import type { Section } from '../config/section.ts';
import type { Setting } from '../config/setting.ts';
import type { LdapUrl } from '../ldap/url.ts';
import type { LogSettings } from '../log/log.ts';
import * as settings from './settings/global.ts';
import * as logging from './settings/logging.ts';
import { compileTls, type ServerTls } from './tls.ts';

/** What a client may send, before or after it has bound. */
export interface Quota {
  readonly messageSize: number;
  readonly pending: number;
}

/** The settings of cn=config itself, as the server uses them. Times are in milliseconds, and Infinity is never. */
export interface Options {
  readonly anonymous: Quota;
  readonly authenticated: Quota;
  readonly idleTimeout: number;
  readonly writeTimeout: number;
  readonly slowOperation: number;
  readonly maxFilterDepth: number;
  readonly localSsf: number;
  readonly referrals: readonly LdapUrl[];
  readonly sasl: settings.SaslProperties & { readonly realm: string | undefined };
  readonly tls: ServerTls | undefined;
  readonly log: LogSettings;
  readonly gentleHangUp: boolean;
  readonly pidFile: string | undefined;
  readonly argsFile: string | undefined;
}

/** The file is opened only once the change is accepted, which is too late to refuse it. */
function writablePath(global: Section, setting: Setting<string>, build: Build): string | undefined {
  const path = global.get(setting);
  if (path === undefined || build.mode !== 'serve') return path;
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    accessSync(found ? path : dirname(path), constants.W_OK);
    if (!found?.isDirectory()) return path;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw global.error(`cannot write "${path}" (${code}); its folder must exist and be the server's to write`, setting);
  }
  throw global.error(`"${path}" is a folder; name a file`, setting);
}

function logSettings(global: Section, build: Build): LogSettings {
  const path = writablePath(global, logging.logFile, build);
  const file = {
    format: global.get(logging.logFileFormat),
    only: global.get(logging.logFileOnly),
    rotation: global.get(logging.logFileRotation),
  };
  return {
    levels: global.has(logging.logLevel) ? global.all(logging.logLevel).reduce((all, bits) => all | bits) : undefined,
    file: path === undefined ? undefined : { path, ...file },
  };
}

export function compileOptions(global: Section, build: Build): Options {
  return {
    anonymous: { messageSize: global.get(settings.maxIncoming) || Infinity, pending: global.get(settings.maxPending) },
    authenticated: {
      messageSize: global.get(settings.maxIncomingAuthenticated) || Infinity,
      pending: global.get(settings.maxPendingAuthenticated),
    },
    idleTimeout: global.get(settings.idleTimeout) * 1000 || Infinity,
    writeTimeout: global.get(settings.writeTimeout) * 1000 || Infinity,
    slowOperation: global.get(logging.slowOperation),
    maxFilterDepth: global.get(settings.maxFilterDepth),
    localSsf: global.get(settings.localSsf),
    referrals: global.all(settings.referral),
    sasl: { ...global.get(settings.saslProperties), realm: global.get(settings.saslRealm) },
    tls: compileTls(global, build),
    log: logSettings(global, build),
    gentleHangUp: global.get(settings.gentleHangUp),
    pidFile: writablePath(global, settings.pidFile, build),
    argsFile: writablePath(global, settings.argsFile, build),
  };
}
