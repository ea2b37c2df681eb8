import { textAttribute, textValues } from '../../ldap/entry.ts';
import { editStorage } from './draft.ts';
import { applyModifications } from './modifications.ts';
import type { OfflineDatabases } from './offline.ts';
import { plainEntry } from './storage.ts';

/** Writes the latest entryCSN of each server into the suffix entry, as a slapd that is to replicate the data needs. */
export async function writeContextCsn({ all }: OfflineDatabases): Promise<void> {
  const latest = new Map<string | undefined, string>();
  for (const { storage } of all) {
    for (const entry of storage.dump()) {
      for (const csn of ['entryCSN', 'contextCSN'].flatMap((name) => textValues(plainEntry(entry), name))) {
        const server = csn.split('#')[2];
        if (csn > (latest.get(server) ?? '')) latest.set(server, csn);
      }
    }
  }
  const { storage, options } = all[0]!;
  const changes = [{ operation: 'replace', ...textAttribute('contextCSN', ...latest.values()) }] as const;
  await editStorage(storage, (draft) => {
    const top = options.suffixes[0] && draft.get(options.suffixes[0]);
    if (top)
      draft.replace({
        dn: top.dn,
        role: top.role,
        attributes: applyModifications(top.attributes, changes, options.schema),
      });
    return Promise.resolve();
  });
}
