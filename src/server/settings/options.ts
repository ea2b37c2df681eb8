import { accessSync, constants, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Build } from '../../config/compile/build.ts';
import { ConfigError } from '../../config/error.ts';
import type { Section } from '../../config/settings/section.ts';
import type { LdapUrl } from '../../ldap/url.ts';
import type { LogSettings } from '../../log/log.ts';
import { compileTls, type ServerTls } from '../../tls/server.ts';
import { tlsSettings } from '../../tls/settings.ts';
import * as settings from './global.ts';
import * as logging from './logging.ts';

/** What a client may send, before or after it has bound. */
export interface Quota {
  readonly messageSize: number;
  readonly pending: number;
  /** What its requests may take once decoded, in bytes. */
  readonly memory: number;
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
  readonly reverseLookup: boolean;
  readonly referrals: readonly LdapUrl[];
  readonly sasl: settings.SaslProperties & { readonly realm: string | undefined };
  readonly tls: ServerTls | undefined;
  readonly log: LogSettings;
  /** The URLs of `metadir-listen`. */
  readonly listen: readonly string[];
  readonly gentleHangUp: boolean;
  readonly pidFile: string | undefined;
  readonly argsFile: string | undefined;
}

function whyUnwritable(path: string): string | undefined {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    accessSync(found ? path : dirname(path), constants.W_OK);
    return found?.isDirectory() ? `"${path}" is a folder; name a file` : undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return `cannot write "${path}" (${code}); its folder must exist and be the server's to write`;
  }
}

/** The files that the server could not write. They are opened only once a change is accepted, too late to refuse it. */
export function unwritableFiles(global: Section): ConfigError[] {
  return [logging.logFile, settings.pidFile, settings.argsFile].flatMap((setting) => {
    const reason = global.has(setting) && whyUnwritable(global.get(setting)!);
    return reason ? [global.error(reason, setting)] : [];
  });
}

function logSettings(global: Section): LogSettings {
  const path = global.get(logging.logFile);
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

const LEAST_MEMORY = 32 * 1024 * 1024;
/** Room for the largest request, if its values are as long as names usually are. */
const MEMORY_PER_BYTE = 8;

function quotaOf(largest: number, pending: number): Quota {
  const messageSize = largest || Infinity;
  return { messageSize, pending, memory: Math.max(LEAST_MEMORY, messageSize * MEMORY_PER_BYTE) };
}

function timeoutOf(seconds: number): number {
  return seconds > 0 ? seconds * 1000 : Infinity;
}

function listenUrls(global: Section, tls: ServerTls | undefined, { mode }: Build): string[] {
  // A check of the syntax goes on without files that are absent.
  const hasCertificate = tls !== undefined || (mode === 'syntax' && global.has(tlsSettings.certificateFile));
  return global.map(settings.listen, ({ scheme, text }) => {
    if (scheme !== 'ldaps' || hasCertificate) return text;
    throw new ConfigError(`${text} needs a certificate; set TLSCertificateFile and TLSCertificateKeyFile`);
  });
}

export function compileOptions(global: Section, build: Build): Options {
  // A check may run as another user, or on another machine, than the server will.
  for (const error of build.mode === 'syntax' ? [] : unwritableFiles(global)) {
    if (build.mode === 'serve') throw error;
    build.warn(error.reason, error.place);
  }
  const tls = compileTls(global, build);
  return {
    anonymous: quotaOf(global.get(settings.maxIncoming), global.get(settings.maxPending)),
    authenticated: quotaOf(global.get(settings.maxIncomingAuthenticated), global.get(settings.maxPendingAuthenticated)),
    idleTimeout: timeoutOf(global.get(settings.idleTimeout)),
    writeTimeout: timeoutOf(global.get(settings.writeTimeout)),
    slowOperation: global.get(logging.slowOperation),
    maxFilterDepth: global.get(settings.maxFilterDepth),
    localSsf: global.get(settings.localSsf),
    reverseLookup: global.get(settings.reverseLookup),
    referrals: global.all(settings.referral),
    sasl: { ...global.get(settings.saslProperties), realm: global.get(settings.saslRealm) },
    tls,
    log: logSettings(global),
    listen: listenUrls(global, tls, build),
    gentleHangUp: global.get(settings.gentleHangUp),
    pidFile: global.get(settings.pidFile),
    argsFile: global.get(settings.argsFile),
  };
}
