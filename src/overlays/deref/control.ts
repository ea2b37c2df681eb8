// The dereference control of draft-masarati-ldap-deref-00.
import { BerError, Tag } from '../../ldap/ber-reader.ts';
import { type BerWriter, encodeSequence } from '../../ldap/ber-writer.ts';
import { decodeValue } from '../../ldap/control-values.ts';
import type { Control } from '../../ldap/control.ts';
import { type Attribute, isAttributeDescription, writeAttribute } from '../../ldap/entry.ts';
import { Code, LdapError } from '../../ldap/result.ts';

export const DEREF_OID = '1.3.6.1.4.1.4203.666.5.16';

const MOST_NAMES = 1000;
const ATTRIBUTES_TAG = 0xa0;

/** Asks for `attributes` of each entry that a value of `followed` names. */
export interface DerefSpec {
  readonly followed: string;
  readonly attributes: readonly string[];
}

export interface DerefResult {
  readonly followed: string;
  readonly value: Buffer;
  readonly attributes: readonly Attribute[];
}

export function decodeSpecs({ value }: Control): DerefSpec[] {
  return decodeValue(value, 'the dereference control', (reader) => {
    let names = 0;
    const name = (): string => {
      if (++names > MOST_NAMES) {
        throw new LdapError(Code.adminLimitExceeded, `the dereference control may name ${MOST_NAMES} attributes`);
      }
      const text = reader.text();
      if (!isAttributeDescription(text)) throw new BerError('it has a name that is no attribute description');
      return text;
    };
    return reader.list(Tag.sequence, () => {
      const end = reader.enter(Tag.sequence);
      const spec = { followed: name(), attributes: reader.list(Tag.sequence, name) };
      reader.leave(end);
      if (spec.attributes.length === 0) throw new BerError(`it asks for no attribute behind ${spec.followed}`);
      return spec;
    });
  });
}

function writeResult(writer: BerWriter, { followed, value, attributes }: DerefResult): void {
  const mark = writer.begin(Tag.sequence);
  writer.text(followed);
  writer.octets(value);
  if (attributes.length > 0) writer.list(ATTRIBUTES_TAG, attributes, writeAttribute);
  writer.end(mark);
}

export function resultControl(results: readonly DerefResult[]): Control {
  const value = encodeSequence((writer) => results.forEach((result) => writeResult(writer, result)));
  return { oid: DEREF_OID, critical: false, value };
}
