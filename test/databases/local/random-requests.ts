// Requests over so few names and values that they often meet.
import fc from 'fast-check';
import { encodeAssertion, encodeMatchedValues, encodeReadRequest } from '../../../src/ldap/control-values.ts';
import { textAttribute } from '../../../src/ldap/entry.ts';
import { parseFilter } from '../../../src/ldap/filter-parser.ts';
import { formatFilter } from '../../../src/ldap/filter.ts';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { type Request, searchRequest } from '../../../src/ldap/request.ts';
import { control } from './support.ts';

const pick = fc.constantFrom;
const often = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>, weight = 6) =>
  fc.oneof({ arbitrary: usual, weight }, rare);

const unit = pick('ou=a', 'ou=b', 'OU=A');
const leaf = pick('cn=kim', 'cn=lee', 'CN=Kim', 'cn=Zoë\\2C Q', 'cn=max+sn=Park');
const branch = fc.array(unit, { maxLength: 2 }).map((units) => [...units, 'dc=x'].join(','));
const under = (rdn: fc.Arbitrary<string>) => fc.tuple(rdn, branch).map((parts) => parts.join(','));
const anyName = often(
  fc.oneof(branch, under(leaf), under(leaf)),
  under(leaf).map((dn) => `cn=lee,${dn}`),
  12,
);

const VALUES: Record<string, fc.Arbitrary<string>> = {
  cn: pick('kim', 'KIM', 'lee', 'Kim  Lee', 'Zoë, Q'),
  'cn;lang-de': pick('kim', 'Jürgen'),
  sn: pick('Park', 'park', 'Parker', 'Sparks'),
  surname: pick('Park', 'Li'),
  description: pick('one two', 'One  Two', 'three'),
  telephoneNumber: pick('+1 555-0100', '+15550100', '911'),
  uidNumber: often(pick('1', '7', '-3'), pick('07', 'x')),
  seeAlso: often(anyName, pick('no name')),
  roomNumber: pick('12', '13'),
  displayName: pick('Kim', 'Lee'),
  objectClass: pick('extensibleObject', 'top', 'person', 'inetOrgPerson', 'uidObject', 'account'),
};
const description = pick(...Object.keys(VALUES));
const oddDescription = pick('nonesuch', 'createTimestamp', 'cn;x-odd', 'jpegPhoto');
const attribute = (minLength: number, maxLength = 2) =>
  often(description, oddDescription, 30).chain((name) =>
    fc
      .array(VALUES[name] ?? pick('20200101000000Z'), { minLength, maxLength })
      .map((values) => textAttribute(name, ...values)),
  );

const escape = (value: Buffer) => value.toString().replace(/[\\*()]/g, '\\5c');
const item = fc.oneof(
  attribute(1).map(({ name, values }) => `(${name}=${escape(values[0])})`),
  pick('name', ...Object.keys(VALUES)).map((name) => `(${name}=*)`),
  pick('(sn=*ark*)', '(sn=par*)', '(sn=*ks)', '(cn=k*m l*)', '(name=park)', '(name=*im*)', '(description=*e t*)'),
  pick(
    '(uidNumber>=2)',
    '(uidNumber<=1)',
    '(hasSubordinates=TRUE)',
    '(ou:dn:=b)',
    '(cn;lang-=kim)',
    '(objectClass=alias)',
  ),
);
const pair = fc.tuple(item, item).map((items) => items.join(''));
const filter = fc
  .oneof(
    pick('(objectClass=*)'),
    item,
    item,
    // An option that is not known makes an item Undefined for slapd, and false for us.
    item.map((one) => (one.includes(';x-odd') ? one : `(!${one})`)),
    pair.map((two) => `(&${two})`),
    pair.map((two) => `(|${two})`),
  )
  .map((text) => parseFilter(text));

const manageDsaIt = pick(control(ControlOid.manageDsaIt));
// slapd takes an entry that is being added to have subordinates.
const assertion = filter
  .filter((asserted) => !formatFilter(asserted).includes('hasSubordinates'))
  .map((asserted) => control(ControlOid.assertion, encodeAssertion(asserted)));
const read = (oid: string) => pick(control(oid, encodeReadRequest(['cn', 'sn', 'roomNumber'])));
const some = (...choices: fc.Arbitrary<ReturnType<typeof control>>[]) =>
  often(
    pick([]),
    fc.oneof(manageDsaIt, assertion, ...choices).map((one) => [one]),
    2,
  );
const noOp = pick(control(ControlOid.noOp));

const classes = (...names: string[]) => textAttribute('objectClass', ...names);
const newEntry = fc.oneof(
  { weight: 4, arbitrary: fc.record({ dn: branch, attributes: pick([classes('organizationalUnit')]) }) },
  {
    weight: 8,
    arbitrary: fc.record({
      dn: under(leaf),
      attributes: fc
        .tuple(
          pick(['inetOrgPerson'], ['inetOrgPerson', 'extensibleObject'], ['PERSON']),
          fc.array(attribute(1), { maxLength: 2 }),
        )
        .map(([names, more]) => [classes(...names), textAttribute('sn', 'Park'), ...more]),
    }),
  },
  fc.record({
    dn: under(leaf),
    attributes: anyName.map((dn) => [classes('alias', 'extensibleObject'), textAttribute('aliasedObjectName', dn)]),
  }),
  fc.record({
    dn: under(leaf),
    attributes: pick([classes('referral', 'extensibleObject'), textAttribute('ref', 'ldap://127.0.0.1:1/o=far')]),
  }),
);

const change = fc.oneof(
  attribute(1).map((given) => ({ operation: 'add', ...given })),
  attribute(0).map((given) => ({ operation: 'replace', ...given })),
  attribute(0, 1).map((given) => ({ operation: 'delete', ...given })),
  often(
    attribute(1, 1).map((given) => ({ operation: 'add', ...given })),
    pick({ operation: 'increment', ...textAttribute('uidNumber', '5') }),
    2,
  ),
);

const add = fc
  .tuple(newEntry, some(noOp, read(ControlOid.postRead)))
  .map(([entry, controls]) => ({ kind: 'add', ...entry, controls }));
const modify = fc.record({
  kind: pick('modify'),
  dn: anyName,
  changes: fc.array(change, { minLength: 1, maxLength: 2 }),
  controls: some(noOp, pick(control(ControlOid.permissiveModify)), read(ControlOid.preRead), read(ControlOid.postRead)),
});
const remove = fc.record({ kind: pick('delete'), dn: anyName, controls: some(noOp, read(ControlOid.preRead)) });
const rename = fc.oneof(
  ...[unit, leaf].map((rdn) =>
    fc.record({
      kind: pick('rename'),
      dn: under(rdn),
      newRdn: rdn,
      deleteOldRdn: fc.boolean(),
      newSuperior: fc.oneof(pick(undefined), branch),
      controls: some(noOp, read(ControlOid.preRead), read(ControlOid.postRead)),
    }),
  ),
);
const compare = fc
  .tuple(anyName, attribute(1), some())
  .map(([dn, { name, values }, controls]) => ({ kind: 'compare', dn, attribute: name, value: values[0], controls }));
const matchedValues = pick(control(ControlOid.matchedValues, encodeMatchedValues([parseFilter('(sn=par*)')])));
const search = fc
  .tuple(
    often(branch, anyName, 2),
    pick('base', 'one', 'sub', 'sub', 'children'),
    fc.record({
      filter,
      derefAliases: pick(0, 0, 1, 2, 3),
      typesOnly: often(pick(false), pick(true), 12),
      attributes: pick(
        [],
        ['1.1'],
        ['name'],
        ['cn;lang-de', 'ref'],
        ['*', 'hasSubordinates', 'structuralObjectClass', 'entryDN', 'modifiersName'],
      ),
      controls: some(matchedValues),
    }),
  )
  .map(([dn, scope, more]) => {
    // Under these scopes, where slapd goes from an alias depends on whether an index serves the filter.
    const strays = more.derefAliases % 2 === 1 && (scope === 'one' || scope === 'children');
    return searchRequest(dn, scope, strays ? { ...more, filter: parseFilter('(objectClass=*)') } : more);
  });

export const request = fc.oneof(
  add,
  add,
  add,
  modify,
  modify,
  modify,
  remove,
  rename,
  compare,
  search,
  search,
  search,
) as fc.Arbitrary<Request>;
