// slapadd checks few values unless it is told to, so the export of a directory in use can hold what no client could add.
import { isUtf8 } from 'node:buffer';
import type { Attribute } from '../../ldap/entry.ts';
import { Code, type LdapError } from '../../ldap/result.ts';
import { valueKey } from '../../schema/attributes.ts';
import type { AttributeType, Schema } from '../../schema/model.ts';
import { SyntaxOid } from '../../schema/syntaxes.ts';

/** `yes` refuses all that a client is refused, and `no` nothing. By default, what slapadd refuses is refused. */
export type ValueCheck = 'yes' | 'no' | undefined;

const ALWAYS_CHECKED = new Set<string>([SyntaxOid.dn, SyntaxOid.nameAndUid, SyntaxOid.time, SyntaxOid.uuid]);

/** Keeps the first of equal values, since an attribute is a set. */
export function withoutRepeats({ name, values }: Attribute, schema: Schema): Attribute {
  const type = schema.attribute(name);
  const seen = new Set<string>();
  return { name, values: values.filter((value) => seen.size < seen.add(valueKey(type, value, schema)).size) };
}

/** Whether slapadd stores values with this fault by default. */
export function isHarmless(fault: LdapError, { values }: Attribute, { syntax }: AttributeType): boolean {
  const isText = values.every((value) => isUtf8(value)) && !syntax.binary;
  return fault.result.code === Code.invalidAttributeSyntax && isText && !ALWAYS_CHECKED.has(syntax.oid);
}
