import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { accessRules } from '../../access/settings.ts';
import type { Database } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import type { ConfigNode } from '../../config/model/tree.ts';
import type { Section } from '../../config/settings/section.ts';
import { endIfDifferent, writtenValues } from '../../server/helpers/superseded.ts';
import { passwordHash } from '../../server/settings/passwords.ts';
import { Cache } from './cache.ts';
import { DeferredBinds } from './deferred-binds.ts';
import { queryFreshness } from './freshness.ts';
import { cacheDialect } from './old-forms.ts';
import { pcache } from './pcache.ts';
import type { Invalidation } from './query.ts';
import { cacheSchema } from './schema.ts';
import { CACHE_DATABASES, cacheClass, type CachePolicy, persist, readPolicy } from './settings.ts';
import { keepInFile } from './snapshot.ts';

/** These are applied above the cache, or change no answer. */
const IRRELEVANT = /^(?!olc)|^olc(?:Limits|SizeLimit|TimeLimit|ReadOnly|Restrict|Requires|Security|RootPW|Monitoring)$/;

/** Stands for all that decides what the database answers. When it changes, the cache starts empty. */
function fingerprintOf(database: ConfigNode): string {
  const describe = ({ entry, children }: ConfigNode): unknown => [
    entry.name,
    [...entry.attributes]
      .filter(([name]) => !IRRELEVANT.test(name))
      .map(([name, values]) => JSON.stringify([name, values.map(({ text }) => text)]))
      .sort(),
    children.filter((child) => child.entry.name.toLowerCase() !== 'pcache').map(describe),
  ];
  return createHash('sha256')
    .update(JSON.stringify(describe(database)))
    .digest('hex');
}

/** A database that judges searches itself does so beneath the cache, and by other entries' rules too. */
function rulesBeneath({ access, global }: CompileContext): string {
  if (access.judge !== 'database') return '';
  const rules = global.children('olcDatabase').flatMap((each) => writtenValues(each, [accessRules]).flat());
  return rules.length > 0 ? createHash('sha256').update(JSON.stringify(rules)).digest('hex') : '';
}

function snapshotFile(section: Section, { build, activity }: CompileContext): string | undefined {
  if (!section.get(persist)) return undefined;
  const folder = section.children('olcDatabase')[0]?.entry.attributes.get('olcDbDirectory')?.[0]?.text;
  if (folder === undefined) {
    // Over LDAP the overlay is added before its database.
    build.warn('the cache is not saved until its database has a directory', section.place(persist));
    return undefined;
  }
  if (build.mode !== 'syntax' && !statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw section.error(`the cache cannot be saved: there is no directory ${folder}; create it`, persist);
  }
  return resolve(folder, `metadir-pcache-${activity.siblings.number}`);
}

/** Frees what has expired. Nothing is served after its time, whether or not this has run. */
function sweep(cache: Cache, { templates, binds, offline, maxQueries, maxEntries }: CachePolicy): void {
  const byKey = new Map(templates.toReversed().map((template) => [template.key, template]));
  for (const query of cache.queries.all()) {
    const template = byKey.get(query.template);
    if (!template || queryFreshness(query, template, offline) === 'expired') cache.queries.delete(query);
  }
  cache.queries.trim(maxQueries, maxEntries);
  const oldest = performance.now() - 1000 * Math.max(0, ...binds.map(({ ttl }) => ttl));
  for (const [key, { storedAt }] of cache.credentials)
    if (!offline && storedAt <= oldest) cache.credentials.delete(key);
}

/** The configured scheme, unless it shows a password or takes another for it, as {CLEARTEXT} and {CRYPT} can. */
function schemeOf({ frontend, global, passwords }: CompileContext): string {
  const named = [frontend, global].flatMap((section) => section.all(passwordHash).flat());
  return named.find((name) => passwords.scheme(name)?.cacheable) ?? '{SSHA}';
}

/** A timer cannot wait for much more than 24 days. */
const LONGEST_PERIOD = 86_400;

function deferredBindsOf({ build, database }: CompileContext): DeferredBinds {
  return build.resource(DeferredBinds, database.entry.id, () => new DeferredBinds());
}

/** It stays when the cache is removed, for the clients that the cache has bound. */
function beneath(bare: Database, context: CompileContext): Database {
  const deferred = deferredBindsOf(context);
  const cached = context.database.children('olcOverlay').some(({ entry }) => entry.name.toLowerCase() === 'pcache');
  if (!cached && !deferred.used) return bare;
  context.build.whileLive(() => deferred.goLive());
  return deferred.around(bare);
}

function compile(section: Section, below: Database, context: CompileContext): Database {
  const { build, schema, log, passwords, activity, database, frontend } = context;
  if (database.entry === frontend.entry) throw section.error('pcache caches one database; put it on that one');
  const policy = readPolicy(section);
  const file = snapshotFile(section, context);
  const fingerprint = fingerprintOf(database.placed) + rulesBeneath(context);
  const cache = build.resource(Cache, `${section.entry.id} ${fingerprint}`, () => new Cache());
  const deferred = deferredBindsOf(context);
  const topic = `pcache ${fingerprint}`;
  build.whileLive(() => activity.siblings.answer(topic, (change: Invalidation) => cache.forget(change, schema)));
  build.whileLive(() => {
    cache.atClose = undefined;
    if (file !== undefined && build.mode === 'serve') keepInFile(cache, file, fingerprint, log);
    cache.started = true;
    const timer = setInterval(() => sweep(cache, policy), 1000 * Math.min(Math.max(policy.period, 1), LONGEST_PERIOD));
    timer.unref();
    return () => clearInterval(timer);
  });
  const scheme = schemeOf(context);
  const tellOthers = (change: Invalidation): Promise<unknown> => activity.siblings.ask(topic, change);
  const { id } = database.entry;
  const watch = (operation: Operation): void =>
    endIfDifferent(operation, 'the database behind this cached answer has changed', (directory) => {
      const now = directory.section(id);
      return now && fingerprintOf(now.placed);
    });
  return pcache(below, { watch, cache, policy, schema, log, passwords, deferred, scheme, tellOthers });
}

export const pcacheModule: Module = {
  slapdConf: cacheDialect,
  schema: cacheSchema,
  overlays: [
    {
      type: 'pcache',
      module: 'pcache',
      single: true,
      entryClass: cacheClass,
      childDatabases: CACHE_DATABASES,
      childDatabaseClass: { name: 'olcPcacheDatabase', oid: 'OLcfgOvOc:2.2', may: [] },
      compile,
    },
  ],
  beneath,
};
