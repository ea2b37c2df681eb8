import type { Section } from '../../config/section.ts';
import type { Database } from '../../server/database.ts';
import type { DatabaseKind } from '../../server/kind.ts';
import { askWhoAmI, bind, bindServiceAccounts, sourceOf } from './bind.ts';
import { compileProxy } from './compile/proxy.ts';
import { asyncMeta, ldap, meta } from './compile/tables.ts';
import { changePassword, compare, write } from './entry-requests.ts';
import { explain } from './explain.ts';
import { login } from './login.ts';
import { monitored } from './monitored.ts';
import type { Proxy } from './proxy.ts';
import { resolve } from './resolve.ts';
import { remoteSchemaOf } from './schema-needs.ts';
import { search } from './search/search.ts';
import { deferRootBind, proxyWhoAmI } from './settings/identity.ts';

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
