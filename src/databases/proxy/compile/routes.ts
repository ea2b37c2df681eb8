import type { CompileContext } from '../../../api/module.ts';
import type { Place } from '../../../config/error.ts';
import { readSecret } from '../../../config/settings/secret-source.ts';
import type { Setting } from '../../../config/settings/setting.ts';
import { bindRequest, type BindRequest } from '../../../ldap/request.ts';
import type { Address } from '../../../ldap/url.ts';
import { type PooledRoute, pooledRoutes, type RouteProfile, type Routes } from '../../../upstream/pooled-routes.ts';
import type { LinkSettings } from '../../../upstream/route.ts';
import { overlayChoices, type TlsMode } from '../../../upstream/tls-choices.ts';
import { tls as tlsSetting } from '../settings/connection.ts';
import { aclAccount, assertion } from '../settings/identity.ts';
import type { TargetRoutes } from '../target.ts';
import type { ServiceAccount } from '../values/service-account.ts';
import type { TargetSection } from './inheritance.ts';

/** An account's `starttls=` can add to what the target asks for, and never takes from it. */
function stricterMode(mode: TlsMode, startTls: ServiceAccount['startTls']): TlsMode {
  if (startTls === 'critical') return 'start';
  return startTls === 'yes' && (mode === 'none' || mode === 'try-propagate') ? 'try-start' : mode;
}

function serviceBind(
  { mechanism, name, password, authzId }: ServiceAccount,
  place: Place,
  { build }: CompileContext,
): BindRequest {
  const secret = typeof password === 'string' ? Buffer.from(password) : readSecret(password, build, place);
  if (mechanism === 'simple') return bindRequest(name, secret);
  if (mechanism === 'EXTERNAL') return bindRequest('', Buffer.from(authzId), mechanism);
  return bindRequest('', Buffer.concat([Buffer.from(`${authzId}\0${name}\0`), secret]), mechanism);
}

/** A service account's own TLS options and timeouts go over the target's. */
function accountProfile(
  base: RouteProfile,
  account: ServiceAccount,
  place: Place,
  context: CompileContext,
): RouteProfile {
  const { settings } = base;
  return {
    purpose: 'shared',
    mode: stricterMode(base.mode, account.startTls),
    choices: overlayChoices(base.choices, account.tls),
    bind: { ...serviceBind(account, place, context), version: base.bind?.version ?? 3 },
    settings: {
      ...settings,
      connectTimeout: account.networkTimeout * 1000 || settings.connectTimeout,
      bindTimeout: account.bindTimeout * 1000 || settings.bindTimeout,
      keepalive: account.keepalive ?? settings.keepalive,
      userTimeout: account.userTimeout || settings.userTimeout,
    },
    place,
  };
}

export function compileRoutes(
  section: TargetSection,
  addresses: readonly Address[],
  { settings, version }: { settings: LinkSettings; version: number },
  context: CompileContext,
): TargetRoutes {
  const routes = (profile: RouteProfile): Routes => pooledRoutes(addresses, profile, context);
  // LDAPv2 has no requests before a bind.
  const bind = version === 2 ? { ...bindRequest('', Buffer.alloc(0)), version } : undefined;
  const place = section.holder(tlsSetting).place(tlsSetting);
  const base: RouteProfile = { purpose: 'shared', ...section.get(tlsSetting), bind, settings, place };
  const accountRoutes = (account: ServiceAccount, source: Setting): Routes =>
    routes(accountProfile(base, account, section.own.place(source), context));
  const binding = routes({ ...base, purpose: 'binding', bind: undefined });
  const anonymous = routes(base);
  const [asserting, acl] = [section.own.get(assertion)?.account, section.own.get(aclAccount)];
  const service = asserting ? accountRoutes(asserting, assertion) : anonymous;
  const positions = (list: readonly PooledRoute[]): [string, number][] =>
    list.map(({ route }, position) => [route.endpoint, position]);
  return {
    binding,
    anonymous,
    service,
    privileged: acl ? accountRoutes(acl, aclAccount) : service,
    replicaOf: new Map([...positions(binding.clearClients), ...positions(binding.tlsClients)]),
  };
}
