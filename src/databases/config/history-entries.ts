import { CONFIG_DN } from '../../config/model/tree.ts';
import { type Archive, type PastChange, pastChanges } from '../../config/store/archive.ts';
import { type Entry, textAttribute, textValues } from '../../ldap/entry.ts';
import { generalizedTime } from '../../schema/time.ts';
import { CommandAttribute } from './commands.ts';

/** Only a search that starts here finds it, so that a dump of cn=config holds nothing that slapd would refuse. */
export const HISTORY_DN = `cn=history,${CONFIG_DN}`;

const OBJECT_CLASS = textAttribute('objectClass', 'olcMetadirHistory');

export const HISTORY_ENTRY: Entry = { dn: HISTORY_DN, attributes: [OBJECT_CLASS, textAttribute('cn', 'history')] };

function entryOfChange({ revision, author, time, summary, diff }: PastChange): Entry {
  const texts = {
    cn: String(revision),
    description: summary,
    [CommandAttribute.revision]: String(revision),
    olcMetadirAuthor: author,
    createTimestamp: generalizedTime(time),
    olcMetadirDiff: diff,
  };
  const attributes = Object.entries(texts).flatMap(([name, text]) => (text ? [textAttribute(name, text)] : []));
  return { dn: `cn=${revision},${HISTORY_DN}`, attributes: [OBJECT_CLASS, ...attributes] };
}

export function changeOfEntry(entry: Entry): PastChange {
  const text = (name: string): string => textValues(entry, name)[0] ?? '';
  return {
    revision: Number(text(CommandAttribute.revision)),
    author: text('olcMetadirAuthor'),
    time: new Date(text('createTimestamp').replace(/^(....)(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:')),
    summary: text('description'),
    diff: text('olcMetadirDiff'),
  };
}

/** One entry for each revision that is kept, newest first. */
export async function* historyEntries(archive: Archive): AsyncGenerator<Entry> {
  for await (const change of pastChanges(archive)) yield entryOfChange(change);
}
