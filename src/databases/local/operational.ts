import { randomUUID } from 'node:crypto';
import type { Dn } from '../../ldap/dn.ts';
import { type Attribute, type Entry, textAttribute } from '../../ldap/entry.ts';
import type { Stamp } from './csn.ts';
import type { StoredEntry, Tree } from './storage.ts';

/** Made when asked for, and never stored. */
export const COMPUTED = ['entryDN', 'subschemaSubentry', 'hasSubordinates'] as const;
export type Computed = (typeof COMPUTED)[number];

export function isComputed(name: string): boolean {
  return COMPUTED.some((computed) => computed === name);
}

/** The entry with the computed attributes that are `wanted`. */
export function withComputed(
  { dn, attributes }: StoredEntry,
  tree: Pick<Tree, 'childCount'>,
  schemaDn: Dn,
  wanted: readonly Computed[] = COMPUTED,
): Entry {
  if (wanted.length === 0) return { dn: dn.text, attributes };
  const compute = (name: Computed): string => {
    if (name === 'hasSubordinates') return tree.childCount(dn) > 0 ? 'TRUE' : 'FALSE';
    return name === 'entryDN' ? dn.text : schemaDn.text;
  };
  return { dn: dn.text, attributes: [...attributes, ...wanted.map((name) => textAttribute(name, compute(name)))] };
}

export function modificationStamps(author: Dn, { time, csn }: Stamp): Attribute[] {
  return [
    textAttribute('entryCSN', csn),
    textAttribute('modifiersName', author.text),
    textAttribute('modifyTimestamp', time),
  ];
}

export function creationStamps(author: Dn, now: Stamp): Attribute[] {
  return [
    textAttribute('entryUUID', randomUUID()),
    textAttribute('creatorsName', author.text),
    textAttribute('createTimestamp', now.time),
    ...modificationStamps(author, now),
  ];
}
