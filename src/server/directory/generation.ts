import { type Authorization, compileAuthorization } from '../../access/authorization/authorization.ts';
import type { Database, Directory, Mount } from '../../api/database.ts';
import type { Section } from '../../config/settings/section.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { decorate } from '../helpers/decorate.ts';
import * as settings from '../settings/database.ts';
import { compileOptions, type Options } from '../settings/options.ts';
import { glue } from './glue.ts';
import { compileMount, FIXED_SUFFIXES, mountFrontend, type ServerContext, withOverlays } from './mount.ts';
import { ownEntries, readRootDseFiles } from './root-dse.ts';
import { Router } from './router.ts';
import { SuffixIndex } from './suffix-index.ts';

interface Placed {
  readonly section: Section;
  readonly mount: Mount;
}

function isHidden({ section }: Placed): boolean {
  return section.get(settings.hidden);
}

function isSubordinate({ section }: Placed): boolean {
  return section.get(settings.subordinate) !== 'no';
}

function liesUnder({ mount: inner }: Placed, { mount: outer }: Placed): boolean {
  return inner !== outer && inner.suffixes.some((dn) => outer.suffixes.some((suffix) => isWithin(dn, suffix)));
}

/** slapd takes the first database that fits, so one below an earlier one would never be asked. */
function checkSuffixes(visible: readonly Placed[]): void {
  const earlier = new SuffixIndex<Placed>();
  for (const placed of visible) {
    const { section, mount } = placed;
    for (const suffix of mount.suffixes) {
      const holder = earlier.find(suffix);
      if (!holder || (mount.type in FIXED_SUFFIXES && holder.mount.suffixes.some(({ key }) => key === ''))) continue;
      const name = `database ${holder.section.placed.numberedName}`;
      const fix = 'of two nested databases, put the inner one first';
      throw section.error(`"${suffix.text}" is already served by the earlier ${name}; ${fix}`, settings.suffix);
    }
    for (const suffix of mount.suffixes) earlier.add(suffix, placed);
  }
}

function glued(visible: readonly Placed[], { build }: ServerContext): Map<Mount, Mount> {
  const subordinates = visible.filter(isSubordinate);
  for (const placed of subordinates) {
    const { section, mount } = placed;
    if (mount.suffixes.length !== 1) throw section.error('a subordinate has exactly one suffix', settings.subordinate);
    // The inner database must be added first, so its superior may be still to come.
    if (!visible.some((other) => liesUnder(placed, other))) {
      build.warn('no database lies above this one', section.place(settings.subordinate));
    }
  }
  const joined = new Map<Mount, Mount>();
  for (const superior of visible) {
    const apart = (sub: Placed): boolean =>
      visible.some((other) => !isSubordinate(other) && liesUnder(sub, other) && liesUnder(other, superior));
    const below = subordinates.filter((sub) => liesUnder(sub, superior) && !apart(sub)).map(({ mount }) => mount);
    if (below.length === 0) continue;
    const { mount } = superior;
    const unguarded = glue(
      { ...mount, database: mount.unguarded },
      below.map((sub) => ({ ...sub, database: sub.unguarded })),
    );
    joined.set(mount, { ...mount, database: glue(mount, below), unguarded });
  }
  return joined;
}

/** Under an overlay that rewrites bind names, the client becomes the entry that was really bound. */
function namingWhoIsBound(router: Database): Database {
  return decorate(router, {
    bind: async (request, operation) => {
      const result = await router.bind(request, operation);
      return result.identity ? result : Object.assign({}, result, { identity: request.dn });
    },
  });
}

let compiled = 0;

/** The whole configuration, compiled. It is immutable, and an operation keeps the one that it began with. */
export class Generation implements Directory {
  /** Lets a connection notice a change without keeping the old generation alive. */
  readonly serial = ++compiled;
  readonly schema: Schema;
  readonly options: Options;
  readonly authorization: Authorization;
  readonly mounts: readonly Mount[];
  /** Those that serve requests. */
  readonly visible: readonly Mount[];
  /** Holds the root DSE and the subschema entry, and has the rules for what concerns no database. */
  readonly frontend: Mount;
  readonly schemaDn: Dn;
  readonly defaultSearchBase: Dn | undefined;
  /** Takes every request that names an entry: the frontend's overlays, and below them the router. */
  readonly allDatabases: Database;
  readonly #index = new SuffixIndex<Mount>();
  readonly #rootDns: ReadonlySet<string | undefined>;
  readonly #rootDnsWithPassword: ReadonlySet<string | undefined>;

  constructor(server: ServerContext) {
    const { build, schema, global, frontend } = server;
    this.schema = schema;
    this.options = build.part(global.entry, 'options', [], () => compileOptions(global, build));
    this.authorization = build.part(global.entry, 'authorization', [schema], () => compileAuthorization(global));
    this.schemaDn = frontend.get(settings.schemaDn);
    this.defaultSearchBase = frontend.get(settings.defaultSearchBase);

    const all = global
      .children('olcDatabase')
      .filter((section) => section.entry !== frontend.entry && !section.get(settings.disabled))
      .map((section) => ({ section, mount: compileMount(section, server) }));
    const visible = all.filter((placed) => !isHidden(placed));
    checkSuffixes(visible);
    const joined = glued(visible, server);
    this.mounts = all.map(({ mount }) => joined.get(mount) ?? mount);
    this.visible = visible.map(({ mount }) => joined.get(mount) ?? mount);
    for (const mount of this.visible) for (const suffix of mount.suffixes) this.#index.add(suffix, mount);
    this.#rootDns = new Set(this.mounts.map(({ rootDn }) => rootDn?.key));
    this.#rootDnsWithPassword = new Set(this.visible.filter((it) => it.hasRootPassword).map((it) => it.rootDn?.key));

    const advertised = visible.filter(({ section }) => section.get(settings.subordinate) !== 'yes');
    const extra = build.part(global.entry, 'root DSE', [schema], () => readRootDseFiles(global, build));
    this.frontend = mountFrontend(
      ownEntries(
        this,
        advertised.map(({ mount }) => mount),
        extra,
      ),
      server,
    );
    const router = new Router(this);
    const overlaid = this.frontend.overlays.length > 0;
    this.allDatabases = overlaid ? withOverlays(namingWhoIsBound(router), frontend, this.frontend, server) : router;
  }

  select(dn: Dn): Mount | undefined {
    return this.#index.find(dn);
  }

  isRootDn({ key }: Dn): boolean {
    return this.#rootDns.has(key);
  }

  hasRootPassword({ key }: Dn): boolean {
    return this.#rootDnsWithPassword.has(key);
  }
}
