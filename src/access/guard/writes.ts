// The "operation requirements" of slapd.access(5) for updates.
import { findControl } from '../../ldap/control.ts';
import { childDn, type Dn, parentDn, parseDn } from '../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { Modification, RenameRequest, WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { Ask } from '../policy/inquiry.ts';
import type { AccessPolicy, EntryRights, Privilege } from '../policy/policy.ts';

/** Where it finds nothing, as above a suffix, the rules judge an entry without attributes. */
export type EntryFinder = (dn: Dn) => Entry | undefined | Promise<Entry | undefined>;

function demand(allowed: boolean, what: string): void {
  if (!allowed) throw new LdapError(Code.insufficientAccessRights, `no write access to ${what}`);
}

function mayChange(rights: EntryRights, { operation, name, values }: Modification): boolean {
  // The value of an increment is a step, which no rule about values means.
  if (operation === 'increment') return rights.allows('increment', name);
  if (operation === 'delete' && values.length > 0) return values.every((value) => rights.allows('delete', name, value));
  if (operation !== 'add' && !rights.allows('delete', name)) return false;
  return values.every((value) => rights.allows('add', name, value));
}

function rdnChanges({ dn, newRdn, deleteOldRdn }: RenameRequest<Dn>): Modification[] {
  const changes = (operation: 'add' | 'delete', name: Dn): Modification[] =>
    (parseDn(name.text)[0] ?? []).map(({ type, value }) => ({ operation, ...textAttribute(type, value) }));
  return [...changes('add', newRdn), ...(deleteOldRdn ? changes('delete', dn) : [])];
}

function changesOf(request: WriteRequest<Dn>): readonly Modification[] {
  switch (request.kind) {
    case 'add':
      return request.attributes.map((attribute) => ({ operation: 'add', ...attribute }));
    case 'modify':
      return request.changes;
    case 'rename':
      return rdnChanges(request);
    case 'delete':
      return [];
  }
}

/** The entries whose `children` an update touches, and how. */
function parentsOf(request: WriteRequest<Dn>): [Dn, Privilege][] {
  if (request.kind === 'modify') return [];
  const parent = parentDn(request.dn);
  if (request.kind !== 'rename') return [[parent, request.kind]];
  return [
    [parent, 'delete'],
    [request.newSuperior ?? parent, 'add'],
  ];
}

/** Throws insufficientAccessRights unless the requester may make this update. */
export async function checkWrite(
  policy: AccessPolicy,
  ask: Ask,
  request: WriteRequest<Dn>,
  find: EntryFinder,
): Promise<void> {
  const entryAt = async (name: Dn): Promise<Entry> => (await find(name)) ?? { dn: name.text, attributes: [] };
  const { kind, dn } = request;
  for (const [parent, privilege] of parentsOf(request)) {
    await ask(parent, await entryAt(parent), (rights) => demand(rights.allows(privilege, 'children'), 'parent'));
  }
  const { attributes } = kind === 'add' ? request : await entryAt(dn);
  const askAs = (name: Dn, question: (rights: EntryRights) => void): Promise<void> | void =>
    ask(name, { dn: name.text, attributes }, question);
  if (kind !== 'modify')
    await askAs(dn, (rights) => demand(rights.allows(kind === 'rename' ? 'write' : kind, 'entry'), 'entry'));
  // A target might take from our service account what a client may never write.
  const managed = policy.judge === 'guard' || findControl(request.controls, ControlOid.relax) !== undefined;
  // As in slapd, the values that a rename changes are judged under the new name.
  await askAs(kind === 'rename' ? childDn(request.newRdn, request.newSuperior ?? parentDn(dn)) : dn, (rights) => {
    for (const change of changesOf(request)) {
      const { name } = change;
      if (managed && policy.schema.attribute(name)?.noUserModification) demand(rights.allows('manage', name), name);
      if (kind !== 'add' || policy.checksAddedContent) demand(mayChange(rights, change), name);
    }
  });
}
