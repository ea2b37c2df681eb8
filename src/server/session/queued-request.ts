import { BerError, BerReader } from '../../ldap/ber-reader.ts';
import { decodeCancel } from '../../ldap/extended-values.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import { readRequest } from '../../ldap/request-codec.ts';
import type { Request } from '../../ldap/request.ts';
import { LdapError } from '../../ldap/result.ts';

/** A request that has been read. It is decoded only when it starts, so while it waits it holds no more than its bytes. */
export interface QueuedRequest {
  readonly messageId: number;
  readonly number: number;
  readonly kind: Request['kind'];
  /** Stands before the operation. */
  readonly reader: BerReader;
  readonly size: number;
  /** The memory that it will take. */
  readonly weight: number;
  /** `performance.now()`, if it had to wait. */
  arrivedAt: number;
}

const LARGEST_CANCEL = 1024;

/** The message that a Cancel request names. Undefined for any other request, and for one that is at fault. */
export function cancelledBy({ kind, size, reader }: QueuedRequest): number | undefined {
  if (kind !== 'extended' || size > LARGEST_CANCEL) return undefined;
  try {
    const request = readRequest(new BerReader(reader.bytes, reader.at));
    return request.kind === 'extended' && request.oid === ExtendedOid.cancel ? decodeCancel(request.value) : undefined;
  } catch (error) {
    if (error instanceof LdapError || error instanceof BerError) return undefined;
    throw error;
  }
}
