import { type Dn, isInScope, parseDn } from '../../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../../ldap/entry.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import { evaluate } from '../../../schema/evaluate.ts';
import { entrySender } from '../../../server/answers.ts';
import type { Proxy } from '../proxy.ts';

const CLASSES = new Map([
  ['c', 'country'],
  ['dc', 'domain'],
  ['l', 'locality'],
  ['o', 'organization'],
  ['ou', 'organizationalUnit'],
  ['st', 'locality'],
]);

function childrenOf({ routing, suffixes }: Proxy, dn: Dn): readonly Dn[] | undefined {
  const isBareSuffix = suffixes.some(({ key }) => key === dn.key) && routing.candidates(dn).length === 0;
  return routing.gapBelow(dn) ?? (isBareSuffix ? [] : undefined);
}

/** Under metadir-virtual-root, the entry at a name between the suffix and the targets. */
export function virtualEntry(proxy: Proxy, dn: Dn): Entry | undefined {
  const children = proxy.virtualRoot && dn.key !== '' ? childrenOf(proxy, dn) : undefined;
  if (!children) return undefined;
  const rdn = parseDn(dn.text)[0]!;
  const objectClass = CLASSES.get(rdn[0]!.type.toLowerCase()) ?? 'extensibleObject';
  const attributes = [
    textAttribute('objectClass', 'top', objectClass),
    ...rdn.map(({ type, value }) => textAttribute(type, value)),
    textAttribute('entryDN', dn.text),
    textAttribute('subschemaSubentry', 'cn=Subschema'),
    textAttribute('hasSubordinates', proxy.routing.targets.length > 0 ? 'TRUE' : 'FALSE'),
  ];
  return { dn: dn.text, attributes };
}

/** Sends the virtual entries that a search finds. Returns whether its base is one. */
export function searchVirtualEntries(proxy: Proxy, request: SearchRequest<Dn>, sink: SearchSink): boolean {
  if (!virtualEntry(proxy, request.dn)) return false;
  const send = entrySender(request, proxy.schema, sink);
  const visit = (dn: Dn): void => {
    const entry = virtualEntry(proxy, dn);
    if (!entry) return;
    if (isInScope(dn, request.dn, request.scope) && evaluate(request.filter, entry, proxy.schema)) send(entry);
    if (request.scope !== 'base') childrenOf(proxy, dn)!.forEach(visit);
  };
  visit(request.dn);
  return true;
}
