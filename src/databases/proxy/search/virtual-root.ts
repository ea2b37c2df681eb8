import { withoutControl } from '../../../ldap/control.ts';
import { type Dn, isInScope, parseDn } from '../../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../../ldap/entry.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import type { CompareRequest, SearchRequest } from '../../../ldap/request.ts';
import { Code, type Result, SUCCESS } from '../../../ldap/result.ts';
import type { SearchSink } from '../../../ldap/sink.ts';
import { evaluate } from '../../../schema/matching/evaluate.ts';
import { checkAssertion, compareEntry, entrySender, READ_CONTROLS } from '../../../server/helpers/answers.ts';
import { withSupportedControls } from '../../../server/helpers/controls.ts';
import { setsOwnPace } from '../operations/request-controls.ts';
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
    textAttribute('subschemaSubentry', proxy.schemaDn),
    textAttribute('hasSubordinates', proxy.routing.targets.length > 0 ? 'TRUE' : 'FALSE'),
  ];
  return { dn: dn.text, attributes };
}

export function compareVirtualEntry({ schema }: Proxy, request: CompareRequest<Dn>, entry: Entry): Result {
  checkAssertion(withSupportedControls(request, READ_CONTROLS).controls, entry, schema);
  return compareEntry(request, entry, schema);
}

function sendVirtualEntries(proxy: Proxy, request: SearchRequest<Dn>, sink: SearchSink): void {
  const send = entrySender(request, proxy.schema, sink);
  const visit = (dn: Dn): void => {
    const entry = virtualEntry(proxy, dn);
    if (!entry) return;
    if (isInScope(dn, request.dn, request.scope) && evaluate(request.filter, entry, proxy.schema)) send(entry);
    if (request.scope !== 'base') childrenOf(proxy, dn)!.forEach(visit);
  };
  visit(request.dn);
}

/** A search from the virtual entry `base`. `searchTargets` is undefined where it reaches none. */
export async function searchFromVirtualEntry(
  proxy: Proxy,
  request: SearchRequest<Dn>,
  base: Entry,
  sink: SearchSink,
  searchTargets: ((request: SearchRequest<Dn>) => Promise<Result>) | undefined,
): Promise<Result> {
  if (!searchTargets) withSupportedControls(request, READ_CONTROLS);
  checkAssertion(request.controls, base, proxy.schema);
  // The assertion is about the base, and a target would judge its own top entry by it.
  const controls = withoutControl(request.controls, ControlOid.assertion);
  // Whether such a control is refused is for the targets to say, before any entry has been sent.
  const undecided = controls.some(({ oid, critical }) => critical && !READ_CONTROLS.has(oid));
  if (!undecided) sendVirtualEntries(proxy, request, sink);
  const result = searchTargets ? await searchTargets({ ...request, controls }) : SUCCESS;
  // A list view, or a list of changes, has no place for them.
  if (undecided && result.code === Code.success && !setsOwnPace(controls)) sendVirtualEntries(proxy, request, sink);
  return result;
}
