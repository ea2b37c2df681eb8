import { LdapError } from '../../ldap/result.ts';
import type { TriggerScope } from '../../overlays/trigger.ts';
import type { Draft } from './draft.ts';
import { conform } from './entries.ts';
import { applyModifications } from './modifications.ts';
import type { LocalOptions } from './options.ts';
import { storedEntry } from './storage.ts';

export function triggerScope(draft: Draft, { schema }: LocalOptions): TriggerScope {
  return {
    get: (dn) => draft.get(dn),
    amend(dn, changes) {
      const old = draft.get(dn);
      if (!old) return;
      try {
        const attributes = conform(old.dn, applyModifications(old.attributes, changes, schema, true), false, schema);
        draft.replace(storedEntry(old.dn, attributes, schema));
      } catch (error) {
        if (!(error instanceof LdapError)) throw error;
      }
    },
  };
}
