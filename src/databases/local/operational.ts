import { randomUUID } from 'node:crypto';
import { tick } from '../../config/model/stamps.ts';
import type { Dn } from '../../ldap/dn.ts';
import { type Attribute, type Entry, textAttribute } from '../../ldap/entry.ts';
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

function modification(author: Dn, { time, csn }: { time: string; csn: string }): Attribute[] {
  return [
    textAttribute('entryCSN', csn),
    textAttribute('modifiersName', author.text),
    textAttribute('modifyTimestamp', time),
  ];
}

export function modificationStamps(author: Dn, serverId: number): Attribute[] {
  return modification(author, tick(serverId));
}

export function creationStamps(author: Dn, serverId: number): Attribute[] {
  const now = tick(serverId);
  return [
    textAttribute('entryUUID', randomUUID()),
    textAttribute('creatorsName', author.text),
    textAttribute('createTimestamp', now.time),
    ...modification(author, now),
  ];
}
