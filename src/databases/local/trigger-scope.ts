import { LdapError } from '../../ldap/result.ts';
import type { TriggerScope } from '../../overlays/trigger.ts';
import type { Draft } from './draft.ts';
import { conform } from './entries.ts';
import { applyModifications } from './modifications.ts';
import type { LocalOptions } from './options.ts';
import { storedEntry } from './storage.ts';

function unlessRefused<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

export function triggerScope(draft: Draft, { schema }: LocalOptions): TriggerScope {
  return {
    get: (dn) => draft.get(dn),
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
