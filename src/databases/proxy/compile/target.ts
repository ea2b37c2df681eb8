import type { CompileContext } from '../../../api/module.ts';
import type { Build } from '../../../config/compile/build.ts';
import { ConfigError, type Place } from '../../../config/error.ts';
import type { Section } from '../../../config/settings/section.ts';
import { type Dn, isWithin } from '../../../ldap/dn.ts';
import { Code } from '../../../ldap/result.ts';
import { compileRewriting, type Rewriting } from '../../../rewrite/settings.ts';
import { Translator } from '../../../rewrite/translator.ts';
import { schemaDn } from '../../../server/settings/database.ts';
import { compileScopes } from '../../../translation/scopes.ts';
import { Drain } from '../../../upstream/drain.ts';
import { Health, TargetRecord } from '../../../upstream/health.ts';
import { fingerprint } from '../../../upstream/pooled-routes.ts';
import { probe, startHealthCheck } from '../calls/health-check.ts';
import { startRenewal } from '../calls/renewal.ts';
import { Discovery } from '../discovery/discovery.ts';
import { healthCheck } from '../settings/connection.ts';
import * as identity from '../settings/identity.ts';
import { targetRewriting } from '../settings/rewriting.ts';
import * as routing from '../settings/routing.ts';
import { type Delivery, everyRoute, type SearchHandling, type Target, type TargetRoutes } from '../target.ts';
import { TargetSection } from './inheritance.ts';
import { compileRoutes } from './routes.ts';
import type { ProxyType } from './tables.ts';
import { compileDelivery, compileLinkSettings } from './timing.ts';
import { warnOfMistakes } from './warnings.ts';

function compileSubtrees(own: Section, context: Dn): Target['subtrees'] {
  const { subtreeExclude, subtreeInclude } = routing;
  const include = own.has(subtreeInclude);
  if (include && own.has(subtreeExclude)) {
    throw own.error('a target cannot have both subtree-include and subtree-exclude; keep one kind', subtreeInclude);
  }
  const rules = own.map(include ? subtreeInclude : subtreeExclude, (rule) => {
    if (rule.style === 'regex' || isWithin(rule.dn, context)) return rule;
    throw new ConfigError(
      `"${rule.dn.text}" is not within "${context.text}", which this target serves; use the name that clients see`,
    );
  });
  return rules.length > 0 ? { include, rules } : undefined;
}

function compileSearchHandling(section: TargetSection, backend: ProxyType): SearchHandling {
  const absolute = section.get(routing.absoluteFilters);
  return {
    chaseReferrals: section.get(backend.chaseReferrals),
    noReferences: section.get(routing.noReferences),
    noUndefinedFilter: section.get(routing.noUndefinedFilter),
    absoluteFilters: absolute === 'discover' ? absolute : absolute === 'yes' || absolute === 'true',
    pageSize: section.get(routing.clientPaging),
    fetchRanges: section.get(routing.fetchRanges),
  };
}

/** A translator caches what it has worked out, so a new one is made whenever the target's schema has been read. */
function translatorSource(
  section: TargetSection,
  rewriting: Rewriting,
  discovery: Discovery,
  subschemaDn: string,
): () => Translator {
  const formats = section.both(routing.format);
  const dropUnknown = section.get(routing.omitUnknownSchema);
  const { schema } = section.own;
  let learned: Discovery['types'] | undefined;
  let translator: Translator;
  return () => {
    if (learned !== discovery.types) {
      learned = discovery.types;
      translator = new Translator({ ...rewriting, schema, learned, formats, dropUnknown, subschemaDn });
    }
    return translator;
  };
}

function healthOf(name: string, routes: TargetRoutes, { timeouts }: Delivery, context: CompileContext): Health {
  const { build, log, activity } = context;
  const urls = routes.binding.clearClients.map(({ route }) => route.url);
  const drainOf = (key: string): Drain => build.resource(Drain, key, () => new Drain(activity.marks, key));
  const key = [name, ...urls].join(' ');
  const [drain, uriDrains] = [drainOf(key), urls.map((url) => drainOf(`${url} of ${name}`))];
  const targetRecord = build.resource(TargetRecord, key, () => new TargetRecord(drain, uriDrains));
  const reach = everyRoute(routes).map(({ key, route: { settings } }) => [
    key,
    settings.connectTimeout,
    settings.bindTimeout,
  ]);
  return build.resource(
    Health,
    JSON.stringify([name, urls, reach, timeouts]),
    () => new Health(name, targetRecord, log),
  );
}

/** These closures live as long as the target, so they get no Section: one would keep a whole old tree alive. */
function startBackgroundWork(target: Target, interval: number | undefined, place: Place, build: Build): void {
  const { health, discovery, delivery, routes } = target;
  build.whileLive(() => {
    health.quarantine.reconfigured(delivery.quarantine);
    if (!health.isBlocked(delivery.quarantine)) void discovery.refresh(health.replicas);
    return interval ? startHealthCheck(target, interval) : undefined;
  });
  routes.binding.clearClients.forEach(({ route: { url } }, position) => {
    const pools = everyRoute(routes).flatMap(({ route, pool }) => (route.url === url ? [pool] : []));
    build.whileLive(() => health.replicas.drains[position]!.empties(pools));
  });
  const { pacedRenewal } = routes.binding.clearClients[0]!.route.settings;
  if (pacedRenewal) build.whileLive(() => startRenewal(target, pacedRenewal));
  const accounts = new Set([routes.service, routes.privileged]);
  for (const [position, { route }] of [...accounts].flatMap(({ clearClients }) => [...clearClients.entries()])) {
    build.probe(fingerprint(route), async () => {
      const fault = health.replicas.isDrained(position) ? undefined : await probe(route);
      if (fault) throw new ConfigError(`the probe of ${route.url} failed: ${fault}`, place, Code.unavailable);
    });
  }
}

function forwardedControls({ modules }: CompileContext): string[] {
  return modules.flatMap(({ controls = [] }) => controls.filter(({ forwarded }) => forwarded).map(({ oid }) => oid));
}

export function compileTarget(own: Section, backend: ProxyType, context: CompileContext): Target {
  const { build, suffixes } = context;
  const section = new TargetSection(own, context.database);
  const { addresses, context: dn, childrenOnly } = own.get(backend.uri)!;
  if (backend.children && !suffixes.some((suffix) => isWithin(dn, suffix))) {
    const fix = suffixes[0] ? `write a name at or below "${suffixes[0].text}"` : 'give the database a suffix first';
    throw own.error(`"${dn.text}" is not within the database's suffix; ${fix}`, backend.uri);
  }
  const name = `target "${(backend.children ? dn : (suffixes[0] ?? dn)).text}"`;
  const delivery = compileDelivery(section, backend);
  const settings = compileLinkSettings(section, backend, delivery, context.activity.siblings.count);
  const routes = compileRoutes(section, addresses, { settings, version: delivery.version }, context);
  const privilegedRoutes = routes.privileged.clearClients.map(({ route }) => route);
  const discovery = build.resource(
    Discovery,
    privilegedRoutes.map((route) => fingerprint(route)).join(),
    () => new Discovery(privilegedRoutes),
  );
  const rewriting = compileRewriting(own, targetRewriting, context);
  const target: Target = {
    id: own.entry.id,
    name,
    context: dn,
    childrenOnly,
    subtrees: compileSubtrees(own, dn),
    filters: own.all(routing.filter),
    logins: own.all(identity.login),
    passControls: new Set([...forwardedControls(context), ...section.both(routing.passControl)]),
    identity: {
      rootDn: context.rootDn,
      assertion: own.get(identity.assertion),
      assertFrom: own.all(identity.assertFrom),
      passThrough: own.all(identity.passThrough),
    },
    routes,
    delivery,
    searches: compileSearchHandling(section, backend),
    health: healthOf(name, routes, delivery, context),
    discovery,
    translator: translatorSource(section, rewriting, discovery, context.frontend.get(schemaDn).text),
    rewriteScope: compileScopes(rewriting.program, context),
  };
  warnOfMistakes(target, section, backend, build);
  startBackgroundWork(target, section.get(healthCheck), own.place(backend.uri), build);
  return target;
}
