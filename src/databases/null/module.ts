import type { Module } from '../../api/module.ts';
import { setting } from '../../config/settings/setting.ts';
import { boolean } from '../../config/settings/syntaxes.ts';
import { type Dn, parseDn } from '../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { Code, SUCCESS } from '../../ldap/result.ts';
import { entrySender, READ_CONTROLS, REFUSING, unwilling } from '../../server/helpers/answers.ts';
import { oneAtATime } from '../../server/helpers/writes.ts';
import { rootPassword, rootPasswordSource, schemaDn } from '../../server/settings/database.ts';

const bindAllowed = setting({
  attribute: 'olcDbBindAllowed',
  oid: 'OLcfgDbAt:8.1',
  directive: 'bind',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Accept a bind as any DN under the suffix, with any password.',
});

const doSearch = setting({
  attribute: 'olcDbDoSearch',
  oid: 'OLcfgDbAt:8.2',
  directive: 'dosearch',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Answer every search with one entry, named as the suffix.',
});

const CONTROLS = new Set([...READ_CONTROLS, ControlOid.permissiveModify, ControlOid.relax, ControlOid.subentries]);

/** As in slapd, the naming values are the normalized ones. */
function suffixEntry(suffix: Dn, subschema: Dn): Entry {
  const [rdn = []] = parseDn(suffix.key);
  const attributes = [
    textAttribute('objectClass', 'extensibleObject'),
    ...rdn.map(({ type, value }) => textAttribute(type, value)),
    textAttribute('entryDN', suffix.text),
    textAttribute('subschemaSubentry', subschema.text),
  ];
  return { dn: suffix.text, attributes };
}

/** A database that holds nothing and accepts every write. */
export const nullModule: Module = {
  databases: [
    {
      type: 'null',
      module: 'back_null',
      entryClass: { name: 'olcNullConfig', oid: 'OLcfgDbOc:8.1', may: [bindAllowed, doSearch] },
      compile(section, { schema, frontend, suffixes: [suffix], rootDn }) {
        const binds = section.get(bindAllowed);
        const entry = suffix && section.get(doSearch) ? suffixEntry(suffix, frontend.get(schemaDn)) : undefined;
        const guarded = section.has(rootPassword) || section.has(rootPasswordSource) ? rootDn : undefined;
        return {
          ...REFUSING,
          capabilities: { controls: CONTROLS },
          bind: async ({ dn }) => (binds && dn.key !== guarded?.key ? SUCCESS : { code: Code.invalidCredentials }),
          mayBind: binds ? async () => SUCCESS : undefined,
          async search(request, _operation, sink) {
            if (entry) entrySender(request, schema, sink)(entry);
            return SUCCESS;
          },
          compare: async () => ({ code: Code.compareFalse }),
          update: oneAtATime(async ({ kind }) => (kind === 'password' ? unwilling() : SUCCESS)),
        };
      },
    },
  ],
};
