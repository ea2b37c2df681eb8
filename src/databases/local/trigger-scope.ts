import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Dn, DnKey } from '../../ldap/dn.ts';
import type { Filter } from '../../ldap/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import type { TriggerScope } from '../../overlays/trigger.ts';
import { compileFilter } from '../../schema/evaluate.ts';
import type { Draft } from './draft.ts';
import { conform } from './entries.ts';
import { applyModifications } from './modifications.ts';
import type { LocalOptions } from './options.ts';
import { plainEntry, storedEntry } from './storage.ts';

/** Readers get their turn after this long. */
const TURN_MS = 5;

function unlessRefused<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

async function find(draft: Draft, filter: Filter, { schema, suffixes }: LocalOptions): Promise<Dn[]> {
  const matches = compileFilter(filter, schema);
  const found = new Map<DnKey, Dn>();
  let turnEnds = performance.now() + TURN_MS;
  for (const base of suffixes) {
    for (const entry of draft.scan({ base, scope: base.key === '' ? 'children' : 'sub', filter, schema, roles: [] })) {
      if (entry && matches(plainEntry(entry), () => true)) found.set(entry.dn.key, entry.dn);
      if (performance.now() < turnEnds) continue;
      await nextTurn();
      turnEnds = performance.now() + TURN_MS;
    }
  }
  return [...found.values()];
}

export function triggerScope(draft: Draft, options: LocalOptions): TriggerScope {
  const { schema } = options;
  return {
    get: (dn) => draft.get(dn),
    find: (filter) => find(draft, filter, options),
    amend(dn, changes) {
      const old = draft.get(dn);
      if (!old) return;
      const changed = changes.reduce(
        (attributes, change) => unlessRefused(() => applyModifications(attributes, [change], schema)) ?? attributes,
        old.attributes,
      );
      const attributes = unlessRefused(() => conform(old.dn, changed, false, schema));
      if (attributes) draft.replace(storedEntry(old.dn, attributes, schema));
    },
  };
}
