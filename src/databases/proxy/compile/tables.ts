// The three proxy backends are one engine. They differ in which settings they take, and in a few defaults.
import { type KindTable, type Setting, setting, type SettingWithDefault } from '../../../config/settings/setting.ts';
import { text } from '../../../config/settings/syntaxes.ts';
import * as connection from '../settings/connection.ts';
import * as identity from '../settings/identity.ts';
import { asyncMetaMassage, metaMap, metaRewrite } from '../settings/rewriting.ts';
import * as routing from '../settings/routing.ts';
import type { TargetUri } from '../values/uri.ts';
import { asyncMetaStandIns, metaStandIns } from './stand-ins.ts';

export interface ProxyType extends KindTable {
  readonly type: 'meta' | 'asyncmeta' | 'ldap';
  readonly uri: Setting<TargetUri>;
  readonly chaseReferrals: SettingWithDefault<boolean>;
}

/** What every backend takes. In meta and asyncmeta a target inherits these from its database, unless it has its own. */
const INHERITED = [
  connection.tls,
  connection.timeout,
  connection.quarantine,
  connection.protocolVersion,
  connection.cancel,
  connection.keepalive,
  connection.userTimeout,
  connection.idleTimeout,
  connection.healthCheck,
  connection.balance,
  identity.rebindAsUser,
  identity.sessionTracking,
  routing.noReferences,
  routing.noUndefinedFilter,
  routing.absoluteFilters,
  routing.clientPaging,
  routing.passControl,
  routing.fetchRanges,
  routing.format,
];
/** slapd has these on the database alone, so a directive after a `uri` must still end up there. */
const DATABASE_ONLY: readonly Setting[] = [connection.idleTimeout, connection.connectionLifetime];
const PER_TARGET = [identity.assertion, identity.assertFrom, identity.login];

/** asyncmeta reads these in its own way. */
const TIMES = [connection.networkTimeout, connection.connectionLifetime];

function joining(...own: Setting[]): { database: Setting[]; target: Setting[] } {
  const shared = [...INHERITED, ...own, connection.bindTimeout, routing.chaseReferrals, routing.defaultTarget];
  return {
    database: [
      ...shared,
      connection.poolSize,
      identity.deferRootBind,
      routing.onError,
      routing.dnCacheTtl,
      routing.virtualRoot,
    ],
    target: [
      ...shared.filter((each) => !DATABASE_ONLY.includes(each)),
      ...PER_TARGET,
      routing.subtreeExclude,
      routing.subtreeInclude,
      routing.filter,
    ],
  };
}

function targetNaming(attribute: string, oid: string): Setting<string> {
  return setting({ attribute, oid, syntax: text, summary: 'The name of a target, after its position: `{0}uri`.' });
}

const metaSettings = joining(...TIMES, connection.retries);
const metaNaming = targetNaming('olcMetaSub', 'OLcfgDbAt:3.100');

export const meta: ProxyType = {
  type: 'meta',
  module: 'back_meta',
  prerequisite: 'back_ldap',
  uri: connection.uri,
  chaseReferrals: routing.chaseReferrals,
  entryClass: {
    name: 'olcMetaConfig',
    oid: 'OLcfgDbOc:3.2',
    standIns: metaStandIns,
    may: [...metaSettings.database, connection.singleConnection, connection.temporaryConnections],
  },
  children: {
    naming: metaNaming,
    name: 'uri',
    openedBy: connection.uri,
    entryClass: {
      name: 'olcMetaTargetConfig',
      oid: 'OLcfgDbOc:3.3',
      leading: [connection.uri],
      must: [metaNaming, connection.uri],
      may: [metaRewrite, metaMap, ...metaSettings.target],
    },
  },
};

const asyncSettings = joining(connection.asyncNetworkTimeout, connection.asyncLifetime, connection.asyncRetries);
const asyncNaming = targetNaming('olcAsyncMetaSub', 'OLcfgDbAt:3.116');

export const asyncMeta: ProxyType = {
  type: 'asyncmeta',
  module: 'back_asyncmeta',
  prerequisite: 'back_ldap',
  uri: connection.uri,
  chaseReferrals: routing.chaseReferrals,
  entryClass: {
    name: 'olcAsyncMetaConfig',
    oid: 'OLcfgDbOc:3.4',
    standIns: asyncMetaStandIns,
    may: [
      ...asyncSettings.database,
      connection.maxPendingOperations,
      connection.maxConnections,
      connection.maxTimeouts,
    ],
  },
  children: {
    naming: asyncNaming,
    name: 'uri',
    openedBy: connection.uri,
    entryClass: {
      name: 'olcAsyncMetaTargetConfig',
      oid: 'OLcfgDbOc:3.5',
      leading: [connection.uri],
      must: [asyncNaming, connection.uri],
      may: [asyncMetaMassage, ...asyncSettings.target],
    },
  },
};

export const ldap: ProxyType = {
  type: 'ldap',
  module: 'back_ldap',
  uri: connection.ldapUri,
  chaseReferrals: routing.ldapChaseReferrals,
  entryClass: {
    name: 'olcLDAPConfig',
    oid: 'OLcfgDbOc:3.1',
    leading: [connection.ldapUri],
    may: [
      connection.ldapUri,
      ...INHERITED,
      ...TIMES,
      ...PER_TARGET,
      connection.poolSize,
      connection.singleConnection,
      connection.temporaryConnections,
      identity.aclAccount,
      identity.passThrough,
      identity.proxyWhoAmI,
      routing.ldapChaseReferrals,
      routing.ldapOnError,
      routing.omitUnknownSchema,
    ],
  },
};
