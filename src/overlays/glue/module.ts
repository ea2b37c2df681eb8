import type { Database, Mount } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import { overlayDisabled } from '../../config/settings/fixed-settings.ts';
import { Section } from '../../config/settings/section.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { disabled, hidden, suffix } from '../../server/settings/database.ts';
import { asOneDatabase } from './routing.ts';
import { explainGlued, type Part, searchGlued } from './search.ts';
import { standIns, subordinate } from './settings.ts';

function liesUnder(inner: readonly Dn[], outer: readonly Dn[]): boolean {
  return inner.some((dn) => outer.some((suffix) => isWithin(dn, suffix)));
}

/** Those below this database, but for the ones that a database of its own keeps apart. */
function subordinatesOf({ earlier, suffixes }: CompileContext): Mount[] {
  const inside = earlier.filter(({ mount }) => liesUnder(mount.suffixes, suffixes));
  const apart = inside.filter(({ section }) => section.get(subordinate) === 'no').map(({ mount }) => mount);
  return inside
    .map(({ mount }) => mount)
    .filter((mount) => !apart.some((other) => liesUnder(mount.suffixes, other.suffixes)));
}

/** Leaves out those that another of them answers for. */
function outermost(mounts: readonly Mount[]): Mount[] {
  const covered = new Set(mounts.flatMap(({ database }) => database.capabilities.members ?? []));
  return mounts.filter((mount) => !covered.has(mount));
}

function review({ suffixes }: Mount, { database, global, build }: CompileContext): void {
  if (suffixes.length !== 1) throw database.error('a subordinate has exactly one suffix', subordinate);
  const isAbove = (other: Section): boolean =>
    other.entry !== database.entry &&
    !other.get(hidden) &&
    !other.get(disabled) &&
    liesUnder(suffixes, other.all(suffix));
  // The inner database must be added first, so its superior may be still to come.
  if (!global.children('olcDatabase').some(isAbove))
    build.warn('no database lies above this one', database.place(subordinate));
}

function gluing(own: Database, parts: readonly Part[]): Database {
  return decorate(own, {
    search: (request, operation, sink) => searchGlued(own, parts, request, operation, sink),
    explain: (question, operation) => explainGlued(own, parts, question, operation),
  });
}

/** Unless other overlays follow `overlay glue`, the gluing is done here, above them all, and `subordinate` alone asks for it. */
function around(given: Mount, context: CompileContext): Mount {
  const role = context.database.get(hidden) ? 'no' : context.database.get(subordinate);
  if (role !== 'no') review(given, context);
  const mount = role === 'yes' ? { ...given, listedIn: undefined } : given;
  const below = mount.database.capabilities.members ? [] : outermost(subordinatesOf(context));
  if (below.length === 0) return mount;
  const unguarded = below.map((each) => ({ ...each, database: each.unguarded }));
  return { ...mount, database: gluing(mount.database, below), unguarded: gluing(mount.unguarded, unguarded) };
}

/** As in slapd, the overlays after this one cover the subordinates too. */
function compile(section: Section, below: Database, context: CompileContext): Database {
  const overlays = context.database.children('olcOverlay').filter((overlay) => !overlay.get(overlayDisabled));
  const members = subordinatesOf(context);
  if (members.length === 0 || below.capabilities.members || overlays.at(-1)!.entry === section.entry) return below;
  return asOneDatabase(below, outermost(members), members);
}

export const glueModule: Module = {
  settings: { database: { may: [subordinate], standIns } },
  overlays: [{ type: 'glue', repeatsInSlapd: true, compile }],
  around,
};
