// A draft as write hooks see it.
import type { AppliedWrite, Entries, EntryDraft } from '../../api/write-hook.ts';
import type { Dn, DnKey } from '../../ldap/dn.ts';
import type { Filter } from '../../ldap/filter.ts';
import type { Modification } from '../../ldap/request.ts';
import { LdapError } from '../../ldap/result.ts';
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

export function entriesOf(draft: Draft, options: LocalOptions): Entries {
  return { get: (dn) => draft.get(dn), find: (attribute, filter) => find(draft, attribute, filter, options) };
}

export function entryDraft(
  draft: Draft,
  options: LocalOptions,
  amended: (write: Omit<AppliedWrite, 'csn'>) => void,
): EntryDraft {
  const { schema } = options;
  return {
    ...entriesOf(draft, options),
    amend(dn, wanted) {
      const before = draft.get(dn);
      if (!before) return;
      let { attributes } = before;
      const changes: Modification[] = [];
      for (const change of wanted) {
        const changed = unlessRefused(() => applyModifications(attributes, [change], schema));
        if (changed) changes.push(change);
        attributes = changed ?? attributes;
      }
      const conforming = changes.length > 0 && unlessRefused(() => conform(before.dn, attributes, false, schema));
      if (!conforming) return;
      const after = storedEntry(before.dn, conforming, schema);
      draft.replace(after);
      amended({ request: { kind: 'modify', dn: before.dn, changes, controls: [] }, before, after });
    },
  };
}
