import type { Dn, DnKey } from '../../ldap/dn.ts';
import type { Filter } from '../../ldap/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import type { TriggerScope } from '../../overlays/trigger.ts';
import { compileFilter } from '../../schema/matching/evaluate.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import type { Draft } from './draft.ts';
import { conform } from './entries.ts';
import { applyModifications } from './modifications.ts';
import type { LocalOptions } from './options.ts';
import { plainEntry, storedEntry } from './storage.ts';

function unlessRefused<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

async function find(
  draft: Draft,
  attribute: string,
  filter: Filter,
  { schema, suffixes }: LocalOptions,
): Promise<Dn[]> {
  const matches = compileFilter(filter, schema);
  const found = new Map<DnKey, Dn>();
  for (const base of suffixes) {
    const scope = base.key === '' ? 'children' : 'sub';
    for (const entry of draft.scan({ base, scope, filter, schema, roles: [] }, attribute)) {
      if (entry && matches(plainEntry(entry), () => true)) found.set(entry.dn.key, entry.dn);
      if (sliceIsOver()) await nextSlice(draft);
    }
  }
  return [...found.values()];
}

export function triggerScope(draft: Draft, options: LocalOptions): TriggerScope {
  const { schema } = options;
  return {
    get: (dn) => draft.get(dn),
    find: (attribute, filter) => find(draft, attribute, filter, options),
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
