import type { Database } from '../../api/database.ts';
import type { Module } from '../../api/module.ts';
import type { Section } from '../../config/settings/section.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { oneAtATime } from '../../server/helpers/writes.ts';
import { compileProxy } from './compile/proxy.ts';
import { asyncMeta, ldap, meta } from './compile/tables.ts';
import { remoteSchemaOf } from './discovery/schema-needs.ts';
import { proxyDialect } from './old-forms/dialect.ts';
import { askWhoAmI, bind, bindServiceAccounts, mayBindAt, sourceOf } from './operations/bind.ts';
import { changePassword, compare, write } from './operations/entry-requests.ts';
import { login } from './operations/login.ts';
import { persistentControls } from './operations/request-controls.ts';
import { resolve } from './operations/resolve.ts';
import type { Proxy } from './proxy.ts';
import { search } from './search/search.ts';
import { deferRootBind, proxyWhoAmI } from './settings/identity.ts';
import { explain } from './status/explain.ts';
import { proxyNodes } from './status/monitor-nodes.ts';
import { monitored } from './status/monitored.ts';
import { proxySchema } from './status/schema.ts';

function asDatabase(proxy: Proxy, section: Section): Database {
  const { targets } = proxy.routing;
  return {
    capabilities: {
      controls: 'any',
      remoteSchema: remoteSchemaOf(targets, proxy.schema),
      targets: targets.map((target) => monitored(proxy, target)),
    },
    bind: bind.bind(undefined, proxy),
    search: search.bind(undefined, proxy),
    compare: compare.bind(undefined, proxy),
    update: oneAtATime((request, operation) =>
      request.kind === 'password' ? changePassword(proxy, request, operation) : write(proxy, request, operation),
    ),
    mayBind: mayBindAt.bind(undefined, proxy),
    sourceOf: sourceOf.bind(undefined, proxy),
    explain: explain.bind(undefined, proxy),
    login: targets.some(({ logins }) => logins.length > 0) ? login.bind(undefined, proxy) : undefined,
    resolve: resolve.bind(undefined, proxy),
    extended: section.get(proxyWhoAmI) && targets.length > 0 ? askWhoAmI.bind(undefined, proxy) : undefined,
    rootBound: section.get(deferRootBind) ? undefined : bindServiceAccounts.bind(undefined, proxy),
  };
}

export const proxyModule: Module = {
  slapdConf: proxyDialect,
  schema: proxySchema,
  monitor: proxyNodes,
  databases: [meta, asyncMeta, ldap].map((backend) => ({
    ...backend,
    delegatesAccess: true,
    compile: (section, context) => asDatabase(compileProxy(section, backend, context), section),
  })),
  controls: [
    ...persistentControls,
    { oid: ControlOid.passwordPolicy, name: 'ppolicy', forwarded: true },
    { oid: ControlOid.sessionTracking, name: 'session tracking', forwarded: true },
  ],
};
