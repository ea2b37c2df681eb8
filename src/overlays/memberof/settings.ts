import { ConfigError } from '../../config/error.ts';
import { plainNumbers, respelled } from '../../config/settings/respelling.ts';
import { type EntryClass, setting } from '../../config/settings/setting.ts';
import { boolean, dn, keyword, parseInteger, word } from '../../config/settings/syntaxes.ts';
import { Code } from '../../ldap/result.ts';

const dnAttribute = word('ATTRIBUTE', (name, schema) => {
  const type = schema.attribute(name);
  if (!type) throw new ConfigError(`attribute "${name}" is not in the schema; include the schema that defines it`);
  if (!type.holds) throw new ConfigError(`attribute "${name}" does not hold DNs; choose one that does`);
  return type;
});

/** A number, or a result's name, which is how slapd writes it. */
function parseCode(text: string): number {
  if (/^(?:\d+|0x[0-9a-f]+)$/i.test(text)) return parseInteger(String(Number(text)), 1, 0x3fff);
  const code = Object.entries(Code).find(([name]) => name.toLowerCase() === text.toLowerCase())?.[1];
  if (!code) throw new ConfigError(`"${text}" is no error code; write a number, or a name such as noSuchObject`);
  return code;
}

export const groupClass = setting({
  attribute: 'olcMemberOfGroupOC',
  oid: 'OLcfgOvAt:18.3',
  directive: 'memberof-group-oc',
  syntax: word('CLASS', (name, schema) => {
    const objectClass = schema.objectClass(name);
    if (!objectClass) throw new ConfigError(`class "${name}" is not in the schema; include the schema that defines it`);
    return objectClass;
  }),
  default: 'groupOfNames',
  summary: 'The object class of the groups to follow.',
});

export const memberAttribute = setting({
  attribute: 'olcMemberOfMemberAD',
  oid: 'OLcfgOvAt:18.4',
  directive: 'memberof-member-ad',
  syntax: dnAttribute,
  default: 'member',
  summary: 'The attribute in which a group names its members.',
});

export const memberOfAttribute = setting({
  attribute: 'olcMemberOfMemberOfAD',
  oid: 'OLcfgOvAt:18.5',
  directive: 'memberof-memberof-ad',
  syntax: dnAttribute,
  default: 'memberOf',
  summary: "The attribute in which the overlay lists a member's groups.",
});

export const modifier = setting({
  attribute: 'olcMemberOfDN',
  oid: 'OLcfgOvAt:18.0',
  directive: 'memberof-dn',
  syntax: dn,
  summary: "The modifiersName of the overlay's own changes; by default the rootdn.",
});

export const dangling = setting({
  attribute: 'olcMemberOfDangling',
  oid: 'OLcfgOvAt:18.1',
  directive: 'memberof-dangling',
  syntax: keyword('ignore', 'drop', 'error'),
  default: 'ignore',
  summary: 'What becomes of a new member that the database does not hold: it is kept, left out, or refused.',
});

export const danglingError = setting({
  attribute: 'olcMemberOfDanglingError',
  oid: 'OLcfgOvAt:18.7',
  directive: 'memberof-dangling-error',
  syntax: respelled(word('CODE', parseCode), plainNumbers),
  default: '19',
  summary: 'The result code with which such a member is refused.',
});

export const referentialIntegrity = setting({
  attribute: 'olcMemberOfRefInt',
  oid: 'OLcfgOvAt:18.2',
  directive: 'memberof-refint',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Whether deleting or renaming a member changes its groups too.',
});

export const addCheck = setting({
  attribute: 'olcMemberOfAddCheck',
  oid: 'OLcfgOvAt:18.8',
  directive: 'memberof-addcheck',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Whether a new entry gains the groups that already name it. From OpenLDAP 2.6.8.',
});

export const memberOfClass: EntryClass = {
  name: 'olcMemberOfConfig',
  formerName: 'olcMemberOf',
  oid: 'OLcfgOvOc:18.1',
  may: [
    modifier,
    dangling,
    danglingError,
    referentialIntegrity,
    groupClass,
    memberAttribute,
    memberOfAttribute,
    addCheck,
  ],
};
