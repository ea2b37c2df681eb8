// The words by which `restrict` and access rules name requests.
import { ConfigError } from '../../config/error.ts';
import { parseKeyword } from '../../config/settings/syntaxes.ts';
import { findControl } from '../../ldap/control.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import type { Request } from '../../ldap/request.ts';

const OPERATIONS = ['add', 'bind', 'compare', 'delete', 'extended', 'modify', 'rename', 'search'];
const OPERATION_SETS = new Map([
  ['modrdn', ['rename']],
  ['read', ['compare', 'search']],
  ['write', ['add', 'delete', 'modify', 'rename']],
  ['all', OPERATIONS],
]);

const OID = /^\d+(?:\.\d+){1,99}$/;

/** The kinds of request that a word stands for, or the OID of one extended operation. */
export function parseOperations(word: string): string[] {
  const oid = /^extended=(.*)$/i.exec(word)?.[1];
  if (oid && OID.test(oid)) return [oid];
  const name = parseKeyword(word, [...OPERATIONS, ...OPERATION_SETS.keys()]);
  return OPERATION_SETS.get(name) ?? [name];
}

/** Password Modify counts as a modify too. */
export function isAmong(request: Request<unknown>, operations: ReadonlySet<string>): boolean {
  if (operations.has(request.kind)) return true;
  if (request.kind !== 'extended') return false;
  return operations.has(request.oid) || (request.oid === ExtendedOid.passwordModify && operations.has('modify'));
}

export function parseControls(lists: readonly string[]): string[] {
  const oids = lists.flatMap((list) => list.split(','));
  const invalid = oids.find((oid) => !OID.test(oid));
  if (invalid !== undefined) throw new ConfigError(`"${invalid}" is no OID; write the control's OID in numbers`);
  return oids;
}

/** Reads the values of `op=` and `control=`. A request must be one of the operations, and have all of the controls. */
export function parseRequestTest(
  operationLists: readonly string[],
  controlLists: readonly string[],
): ((request: Request<unknown>) => boolean) | undefined {
  if (operationLists.length === 0 && controlLists.length === 0) return undefined;
  const operations = new Set(operationLists.flatMap((list) => list.split(',')).flatMap(parseOperations));
  const oids = parseControls(controlLists);
  return (request) =>
    (operations.size === 0 || isAmong(request, operations)) && oids.every((oid) => findControl(request.controls, oid));
}
