import { expect, test } from 'vitest';
import { accessRules } from '../../src/access/settings.ts';
import { bundledSchema } from '../../src/schema/definitions/bundled.ts';
import { buildSchema } from '../../src/schema/schema.ts';

const schema = buildSchema([bundledSchema('core')!, bundledSchema('cosine')!]);

test.each([
  ['to *', 'at least one "by"'],
  ['* by * read', 'to WHAT'],
  ['to * by', 'is no <who>'],
  ['to * by everybody read', '"everybody" after "by"'],
  ['to * by * reed', '"reed" is not known'],
  ['to * by * read write', '"write" is not known'],
  ['to * by users anonymous read', 'repeats'],
  ['to * by aci write', 'not supported'],
  ['to * by dynacl/aci=OpenLDAPaci write', 'not supported'],
  ['to attrs=userPasword by * none', 'userPasword'],
  ['to attrs= by * none', 'no attribute'],
  ['to filter=(nosuch=x) by * none', 'nosuch'],
  ['to attrs=cn,sn val=x by * none', 'exactly one'],
  ['to attrs=cn val.subtree=x by * none', 'holds no DNs'],
  ['to dn.sideways=dc=x by * none', 'sideways'],
  ['to dn=nonsense by * none', 'invalid DN'],
  ['to op=serch by * none', 'serch'],
  ['to control=manageDsaIt by * none', 'no OID'],
  ['to * by dn.exact="" read', 'needs a value'],
  ['to * by dnattr=cn read', 'holds DNs'],
  ['to * by group/person=cn=x read', 'does not allow member'],
  ['to * by group.expand=cn=${v1} read', 'cannot refer'],
  ['to * by dn.regex=^cn=$x read', 'write $$'],
  ['to * by peername.ip=10.0.0.0/8 read', 'ADDRESS[%MASK]'],
  ['to * by ssf=high read', 'whole number'],
  ['to * by set="user &" read', 'lacks an operand'],
  ['to * by set="(user & this" read', 'parentheses'],
  [`to * by set="${'('.repeat(40)}" read`, 'nested more than'],
])('refuses %s', (rule, reason) => {
  expect(() => accessRules.syntax.parse(rule, schema)).toThrow(reason);
});

test('keywords ignore case', () => {
  const parse = (text: string) =>
    accessRules.syntax.parse(text, schema).clauses.map(({ gives, control }) => [gives, control]);
  expect(parse('TO DN.SubTree=dc=x ATTRS=CN BY Self WRITE BY * =RS Break')).toEqual(
    parse('to dn.subtree=dc=x attrs=cn by self write by * =rs break'),
  );
});
