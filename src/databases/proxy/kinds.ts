import type { Database } from '../../api/database.ts';
import type { DatabaseKind } from '../../api/module.ts';
import type { Section } from '../../config/settings/section.ts';
import { compileProxy } from './compile/proxy.ts';
import { asyncMeta, ldap, meta } from './compile/tables.ts';
import { remoteSchemaOf } from './discovery/schema-needs.ts';
import { askWhoAmI, bind, bindServiceAccounts, sourceOf } from './operations/bind.ts';
import { changePassword, compare, write } from './operations/entry-requests.ts';
import { login } from './operations/login.ts';
import { resolve } from './operations/resolve.ts';
import type { Proxy } from './proxy.ts';
import { search } from './search/search.ts';
import { deferRootBind, proxyWhoAmI } from './settings/identity.ts';
import { explain } from './status/explain.ts';
import { monitored } from './status/monitored.ts';

function asDatabase(proxy: Proxy, section: Section): Database {
  const { targets } = proxy.routing;
  return {
    controls: 'any',
    bind: bind.bind(undefined, proxy),
    search: search.bind(undefined, proxy),
    compare: compare.bind(undefined, proxy),
    write: write.bind(undefined, proxy),
    changePassword: changePassword.bind(undefined, proxy),
    sourceOf: sourceOf.bind(undefined, proxy),
    explain: explain.bind(undefined, proxy),
    login: targets.some(({ logins }) => logins.length > 0) ? login.bind(undefined, proxy) : undefined,
    resolve: resolve.bind(undefined, proxy),
    whoAmI: section.get(proxyWhoAmI) && targets.length > 0 ? askWhoAmI.bind(undefined, proxy) : undefined,
    rootBound: section.get(deferRootBind) ? undefined : bindServiceAccounts.bind(undefined, proxy),
    remoteSchema: remoteSchemaOf(targets, proxy.schema),
    targets: targets.map((target) => monitored(proxy, target)),
  };
}

export const proxyKinds: readonly DatabaseKind[] = [meta, asyncMeta, ldap].map((backend) => ({
  ...backend,
  delegatesAccess: true,
  compile: (section, context) => asDatabase(compileProxy(section, backend, context), section),
}));
