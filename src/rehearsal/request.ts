// What `metadir rehearse` asks of a server: an extended operation that lasts as long as the rehearsal.
import { BerReader, Tag } from '../ldap/ber-reader.ts';
import { encodeSequence } from '../ldap/ber-writer.ts';
import { decodeValue } from '../ldap/control-values.ts';
import { readRequest, writeRequest } from '../ldap/request-codec.ts';
import { type Request, UPDATE_KINDS, type WriteRequest } from '../ldap/request.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { METADIR_ARC } from '../schema/definitions/system.ts';

export const REHEARSE_OID = `${METADIR_ARC}.8.12`;

/** The least and the most of each number. */
export const BOUNDS = { seconds: [1, 86_400], rate: [1, 10_000], memory: [1, 4096] } as const;

export interface RehearsalRequest {
  readonly seconds: number;
  /** Repeats a second, and MiB, for all workers together. */
  readonly rate: number;
  readonly memory: number;
  /** They make the candidate, as they would make a change. */
  readonly updates: readonly WriteRequest[];
  readonly probe: boolean;
}

export function encodeRehearsalRequest({ seconds, rate, memory, probe, updates }: RehearsalRequest): Buffer {
  return encodeSequence((writer) => {
    for (const number of [seconds, rate, memory]) writer.integer(number);
    writer.boolean(probe);
    writer.list(Tag.sequence, updates, (_, update) => writeRequest(writer, 0, update));
  });
}

function readNumber(reader: BerReader, name: keyof typeof BOUNDS): number {
  const [least, most] = BOUNDS[name];
  const number = reader.integer();
  if (number >= least && number <= most) return number;
  throw new LdapError(Code.protocolError, `${name} must be from ${least} to ${most}`);
}

function readUpdate(reader: BerReader): WriteRequest {
  const message = new BerReader(reader.octets(Tag.sequence));
  message.integer();
  const request = readRequest(message) as Request;
  if (UPDATE_KINDS.includes(request.kind)) return request as WriteRequest;
  throw new LdapError(Code.protocolError, 'only updates can make a candidate');
}

export function decodeRehearsalRequest(value: Buffer | undefined): RehearsalRequest {
  return decodeValue(value, 'the request for a rehearsal', (reader) => {
    reader.enter(Tag.sequence);
    return {
      seconds: readNumber(reader, 'seconds'),
      rate: readNumber(reader, 'rate'),
      memory: readNumber(reader, 'memory'),
      probe: reader.boolean(),
      updates: reader.list(Tag.sequence, () => readUpdate(reader)),
    };
  });
}
