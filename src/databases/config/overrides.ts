import { ConfigError } from '../../config/error.ts';
import { changedAttributes, entryChanges } from '../../config/model/diff.ts';
import { type ConfigNode, placeChildren, type PlacedNode, textsOf } from '../../config/model/tree.ts';

const MAX_NAMED = 5;

function overriders(database: PlacedNode, attribute: string): string[] {
  const value = textsOf(database.entry, attribute).join('\n');
  return placeChildren(database)
    .filter(({ entry }) => entry.naming !== 'olcOverlay' && entry.attributes.has(attribute))
    .filter(({ entry }) => textsOf(entry, attribute).join('\n') !== value)
    .map(({ entry, numberedName }) => `${entry.naming}=${numberedName}`);
}

/** A value that is changed on a database does not reach the targets that have one of their own. */
export function overrideWarnings(before: ConfigNode, after: ConfigNode): ConfigError[] {
  return entryChanges(before, after).flatMap((change) => {
    if (change.kind !== 'changed' || change.after.entry.naming !== 'olcDatabase') return [];
    return changedAttributes(change.before.entry, change.after.entry).flatMap((attribute) => {
      const targets = overriders(change.after, attribute);
      if (targets.length === 0) return [];
      const more = targets.length > MAX_NAMED ? ` and ${targets.length - MAX_NAMED} more` : '';
      const reason = `overridden by ${targets.slice(0, MAX_NAMED).join(', ')}${more}; delete it there to use the database's value`;
      return [new ConfigError(reason, { dn: change.after.dn, attribute })];
    });
  });
}
