import { type Authorization, compileAuthorization } from '../../access/authorization/authorization.ts';
import type { Database, Directory, Mount } from '../../api/database.ts';
import type { GlobalPart } from '../../api/module.ts';
import type { ExpectationStatus } from '../../api/status.ts';
import { walk } from '../../config/model/tree.ts';
import { Section } from '../../config/settings/section.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Schema } from '../../schema/model.ts';
import { decorate } from '../helpers/decorate.ts';
import * as settings from '../settings/database.ts';
import { compileOptions, type Options } from '../settings/options.ts';
import {
  type CompiledMount,
  compileGlobalParts,
  compileMount,
  mountFrontend,
  servedThrough,
  withFrontendOverlays,
} from './mount.ts';
import { ProtocolRegistry } from './registry.ts';
import { ownEntries, readRootDseFiles } from './root-dse.ts';
import { Router } from './router.ts';
import type { ServerContext } from './rules.ts';
import { SuffixIndex } from './suffix-index.ts';

/** slapd takes the first database that fits, so one below an earlier one would never be asked. */
function checkSuffixes(visible: readonly CompiledMount[]): void {
  const earlier = new SuffixIndex<CompiledMount>();
  for (const placed of visible) {
    const { section, kind, mount } = placed;
    for (const suffix of mount.suffixes) {
      const holder = earlier.find(suffix);
      if (!holder || (kind.fixed && holder.mount.suffixes.some(({ key }) => key === ''))) continue;
      const name = `database ${holder.section.placed.numberedName}`;
      const fix = 'of two nested databases, put the inner one first';
      throw section.error(`"${suffix.text}" is already served by the earlier ${name}; ${fix}`, settings.suffix);
    }
    for (const suffix of mount.suffixes) earlier.add(suffix, placed);
  }
}

function compileMounts(server: ServerContext): { mounts: Mount[]; visible: Mount[] } {
  const all: CompiledMount[] = [];
  const visible: CompiledMount[] = [];
  for (const section of server.global.children('olcDatabase')) {
    if (section.entry === server.frontend.entry || section.get(settings.disabled)) continue;
    const hidden = section.get(settings.hidden);
    all.push(compileMount(section, server, hidden ? [] : visible));
    if (!hidden) visible.push(all.at(-1)!);
  }
  checkSuffixes(visible);
  // Of several that speak for a database the outermost comes last, and its overlays cover those of the others.
  const speakers = new Map(
    visible.flatMap(({ whole }) => (whole.database.capabilities.members ?? []).map(({ id }) => [id, whole] as const)),
  );
  const served = new Map(
    all.map((each) => {
      const speaker = speakers.get(each.whole.id);
      return [each, speaker ? servedThrough(each.whole, speaker) : each.whole];
    }),
  );
  return { mounts: [...served.values()], visible: visible.map((each) => served.get(each)!) };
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
  readonly visible: readonly Mount[];
  readonly frontend: Mount;
  readonly schemaDn: Dn;
  readonly defaultSearchBase: Dn | undefined;
  readonly allDatabases: Database;
  readonly registry: ProtocolRegistry;
  readonly global: Section;
  readonly #globalParts: readonly GlobalPart[];
  #sections: ReadonlyMap<string, Section> | undefined;
  readonly #index = new SuffixIndex<Mount>();
  readonly #rootDns: ReadonlySet<string | undefined>;
  readonly #rootDnsWithPassword: ReadonlySet<string | undefined>;

  constructor(server: ServerContext) {
    const { build, schema, global, frontend } = server;
    this.schema = schema;
    this.global = global;
    this.options = build.part(global.entry, 'options', [], () => compileOptions(global, build));
    this.authorization = build.part(global.entry, 'authorization', [schema], () => compileAuthorization(global));
    this.schemaDn = frontend.get(settings.schemaDn);
    this.defaultSearchBase = frontend.get(settings.defaultSearchBase);

    ({ mounts: this.mounts, visible: this.visible } = compileMounts(server));
    for (const mount of this.visible) for (const suffix of mount.suffixes) this.#index.add(suffix, mount);
    this.#rootDns = new Set(this.mounts.map(({ rootDn }) => rootDn?.key));
    this.#rootDnsWithPassword = new Set(this.visible.filter((it) => it.hasRootPassword).map((it) => it.rootDn?.key));

    const extra = build.part(global.entry, 'root DSE', [schema], () => readRootDseFiles(global, build));
    this.frontend = mountFrontend(ownEntries(this, extra), server);
    this.registry = new ProtocolRegistry(server.modules, this, this.options);
    const router = new Router(this);
    const overlaid = this.frontend.overlays.length > 0;
    this.allDatabases = overlaid ? withFrontendOverlays(namingWhoIsBound(router), this.frontend, server) : router;
    this.#globalParts = compileGlobalParts(this.frontend, server);
  }

  /** Why it may not replace the running one, if a module objects. */
  async vet(running: Directory, warn: (text: string) => void): Promise<string | undefined> {
    const reasons = await Promise.all(this.#globalParts.map(async (part) => part.vet?.(this, running, warn)));
    return reasons.find(Boolean);
  }

  expectations(): ExpectationStatus[] {
    return this.#globalParts.flatMap((part) => part.expectations?.() ?? []);
  }

  select(dn: Dn): Mount | undefined {
    return this.#index.find(dn);
  }

  section(id: string): Section | undefined {
    this.#sections ??= new Map([...walk(this.global.placed)].map((it) => [it.entry.id, new Section(it, this.schema)]));
    return this.#sections.get(id);
  }

  isRootDn({ key }: Dn): boolean {
    return this.#rootDns.has(key);
  }

  hasRootPassword({ key }: Dn): boolean {
    return this.#rootDnsWithPassword.has(key);
  }
}
