import { randomUUID } from 'node:crypto';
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

let lastMicroseconds = 0;

/** The time as a generalized time without its Z, and a change sequence number that is greater than all before it. */
function tick(serverId: number): { time: string; csn: string } {
  lastMicroseconds = Math.max(lastMicroseconds + 1, Date.now() * 1000);
  const time = new Date(lastMicroseconds / 1000).toISOString().replace(/\D/g, '').slice(0, 14);
  const fraction = String(lastMicroseconds % 1_000_000).padStart(6, '0');
  return { time, csn: `${time}.${fraction}Z#000000#${serverId.toString(16).padStart(3, '0')}#000000` };
}

function modification(author: Dn, { time, csn }: { time: string; csn: string }): Attribute[] {
  return [
    textAttribute('entryCSN', csn),
    textAttribute('modifiersName', author.text),
    textAttribute('modifyTimestamp', `${time}Z`),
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
    textAttribute('createTimestamp', `${now.time}Z`),
    ...modification(author, now),
  ];
}
