// A search that waits for changes would run into any limit in the end, so the server's limits are for its first part.
import type { SearchLimits } from '../../access/restrictions/limits.ts';
import { BerError, BerReader, Tag } from '../../ldap/ber-reader.ts';
import { decodeValue } from '../../ldap/control-values.ts';
import type { Control } from '../../ldap/control.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { OperationTag, type SearchRequest } from '../../ldap/request.ts';
import { IntermediateField } from '../../ldap/response-codec.ts';

const SYNC_INFO = '1.3.6.1.4.1.4203.1.9.1.4';
const SyncInfo = { refreshDelete: 0xa1, refreshPresent: 0xa2 } as const;

/** The control of a search that waits for changes, and whose target does not say when that begins. */
export function subscriptionOf(controls: readonly Control[]): Control | undefined {
  return controls.find(({ oid }) => oid === ControlOid.persistentSearch || oid === ControlOid.notification);
}

function asksOnlyForChanges({ oid, value }: Control): boolean {
  if (oid === ControlOid.notification) return true;
  return decodeValue(value, 'the persistent search control', (reader) => {
    reader.enter(Tag.sequence);
    reader.skip();
    return reader.boolean();
  });
}

/** The limits to pass on with a subscription. One that is not critical may be ignored, and so lifts none. */
export function limitsUnder(
  subscription: Control,
  request: SearchRequest<unknown>,
  limits: SearchLimits,
): SearchLimits {
  if (!subscription.critical) return limits;
  const size = asksOnlyForChanges(subscription) ? request.sizeLimit || Infinity : limits.size;
  return { ...limits, size, time: request.timeLimit || Infinity };
}

/** Whether a response says that a content synchronization (RFC 4533) has had its refresh, and now waits for changes. */
export function endsRefresh(bytes: Buffer, start: number, end: number): boolean {
  if (bytes[start] !== OperationTag.intermediate) return false;
  const reader = new BerReader(bytes, start, end);
  try {
    reader.enter(OperationTag.intermediate);
    if (reader.text(IntermediateField.name) !== SYNC_INFO) return false;
    reader.enter(IntermediateField.value);
    const choice = reader.peek();
    if (choice !== SyncInfo.refreshDelete && choice !== SyncInfo.refreshPresent) return false;
    const infoEnd = reader.enter(choice);
    if (reader.peek(infoEnd) === Tag.octets) reader.skip();
    return reader.peek(infoEnd) !== Tag.boolean || reader.boolean();
  } catch (error) {
    if (error instanceof BerError) return false;
    throw error;
  }
}
