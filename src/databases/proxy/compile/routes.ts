import { createHash } from 'node:crypto';
import type { CompileContext } from '../../../api/module.ts';
import type { Place } from '../../../config/error.ts';
import { readSecret } from '../../../config/settings/secret-source.ts';
import type { Setting } from '../../../config/settings/setting.ts';
import { bindRequest, type BindRequest } from '../../../ldap/request.ts';
import { type Address, formatAddress } from '../../../ldap/url.ts';
import { LockoutGuard } from '../../../upstream/lockout-guard.ts';
import { Pool } from '../../../upstream/pool.ts';
import type { LinkSettings, Route } from '../../../upstream/route.ts';
import { overlayChoices, type TlsChoices, type TlsMode } from '../../../upstream/tls-choices.ts';
import { type ClientTls, clientTls } from '../../../upstream/tls.ts';
import { tls as tlsSetting } from '../settings/connection.ts';
import { aclAccount, assertion } from '../settings/identity.ts';
import type { PooledRoute, Routes, TargetRoutes } from '../target.ts';
import type { ServiceAccount } from '../values/service-account.ts';
import type { TargetSection } from './inheritance.ts';

/** What one identity's routes to all of a target's URIs share. */
interface Profile {
  /** Keeps the pools for clients' binds apart from the anonymous ones. */
  readonly purpose: 'binding' | 'shared';
  readonly mode: TlsMode;
  readonly choices: TlsChoices;
  readonly bind: BindRequest | undefined;
  readonly settings: LinkSettings;
  /** The setting to blame for a fault in the TLS files. */
  readonly source: Setting;
}

function startTlsFor(mode: TlsMode, address: Address, clientHasTls: boolean): Route['startTls'] {
  if (address.scheme === 'ldaps' || mode === 'none' || (mode.endsWith('propagate') && !clientHasTls)) return 'never';
  if (mode === 'ldaps') return address.scheme === 'ldapi' ? 'never' : 'require';
  return mode.startsWith('try-') ? 'try' : 'require';
}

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

/** Tells apart any two routes whose connections may not stand in for each other, and shows no password. */
export function fingerprint({ endpoint, bind }: Pick<Route, 'endpoint' | 'bind'>, ...more: unknown[]): string {
  const identity = bind && [bind.version, bind.mechanism, bind.dn, bind.credentials.toString('hex')];
  return createHash('sha256')
    .update(JSON.stringify([endpoint, identity, more]))
    .digest('hex');
}

class RouteBuilder {
  readonly #section: TargetSection;
  readonly #addresses: readonly Address[];
  readonly #context: CompileContext;

  constructor(section: TargetSection, addresses: readonly Address[], context: CompileContext) {
    this.#section = section;
    this.#addresses = addresses;
    this.#context = context;
  }

  routes(profile: Profile): Routes {
    const usesTls = profile.mode !== 'none' || this.#addresses.some(({ scheme }) => scheme === 'ldaps');
    const tls = usesTls ? this.#tls(profile) : undefined;
    const list = (clientHasTls: boolean): PooledRoute[] =>
      this.#addresses.map((address) => this.#pooled(profile, tls, address, clientHasTls));
    const clearClients = list(false);
    return { clearClients, tlsClients: profile.mode.endsWith('propagate') ? list(true) : clearClients };
  }

  /** A service account's own TLS options and timeouts go over the target's. */
  accountRoutes(base: Profile, account: ServiceAccount, source: Setting): Routes {
    const { settings } = base;
    const place = this.#section.own.place(source);
    const bind = { ...serviceBind(account, place, this.#context), version: base.bind?.version ?? 3 };
    return this.routes({
      purpose: 'shared',
      mode: stricterMode(base.mode, account.startTls),
      choices: overlayChoices(base.choices, account.tls),
      bind,
      settings: {
        ...settings,
        connectTimeout: account.networkTimeout * 1000 || settings.connectTimeout,
        bindTimeout: account.bindTimeout * 1000 || settings.bindTimeout,
        keepalive: account.keepalive ?? settings.keepalive,
        userTimeout: account.userTimeout || settings.userTimeout,
      },
      source,
    });
  }

  #tls({ choices, source }: Profile): ClientTls {
    return clientTls(choices, this.#section.holder(source).place(source), this.#context);
  }

  #pooled(
    { purpose, mode, choices, bind, settings }: Profile,
    tls: ClientTls | undefined,
    address: Address,
    clientHasTls: boolean,
  ): PooledRoute {
    const url = formatAddress(address);
    const startTls = startTlsFor(mode, address, clientHasTls);
    const secured = startTls !== 'never' || address.scheme === 'ldaps';
    const endpoint = secured ? `${url} ${startTls} ${JSON.stringify(choices)}` : url;
    const route = {
      address,
      url,
      endpoint,
      startTls,
      tls: tls?.options,
      bind,
      guard: this.#guard(url, bind),
      settings,
    };
    // A renewed certificate or authority gets new pools; it costs no client its bound connection.
    const key = fingerprint(route, purpose, secured && tls?.digest, settings.maxLinks, settings.maxPending);
    return { route, key, pool: this.#context.build.resource(Pool, key, () => new Pool()) };
  }

  /** All targets that send this password to this URI share one; another password gets its own, and is tried at once. */
  #guard(url: string, bind: BindRequest | undefined): LockoutGuard | undefined {
    if (!bind || bind.mechanism === 'EXTERNAL' || bind.credentials.length === 0) return undefined;
    return this.#context.build.resource(LockoutGuard, fingerprint({ endpoint: url, bind }), () => new LockoutGuard());
  }
}

export function compileRoutes(
  section: TargetSection,
  addresses: readonly Address[],
  { settings, version }: { settings: LinkSettings; version: number },
  context: CompileContext,
): TargetRoutes {
  const builder = new RouteBuilder(section, addresses, context);
  // LDAPv2 has no requests before a bind.
  const bind = version === 2 ? { ...bindRequest('', Buffer.alloc(0)), version } : undefined;
  const base: Profile = { purpose: 'shared', ...section.get(tlsSetting), bind, settings, source: tlsSetting };
  const binding = builder.routes({ ...base, purpose: 'binding', bind: undefined });
  const anonymous = builder.routes(base);
  const [asserting, acl] = [section.own.get(assertion)?.account, section.own.get(aclAccount)];
  const service = asserting ? builder.accountRoutes(base, asserting, assertion) : anonymous;
  const positions = (list: readonly PooledRoute[]): [string, number][] =>
    list.map(({ route }, position) => [route.endpoint, position]);
  return {
    binding,
    anonymous,
    service,
    privileged: acl ? builder.accountRoutes(base, acl, aclAccount) : service,
    replicaOf: new Map([...positions(binding.clearClients), ...positions(binding.tlsClients)]),
  };
}
