import { readFile } from 'node:fs/promises';
import type { Database } from '../../api/database.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import { setting } from '../../config/settings/setting.ts';
import { path } from '../../config/settings/syntaxes.ts';
import { type Dn, isInScope, isWithin } from '../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../ldap/entry.ts';
import { Code, LdapError, SUCCESS } from '../../ldap/result.ts';
import { ready } from '../../ldap/sink.ts';
import { decodeText } from '../../ldap/text-file.ts';
import { Matcher } from '../../schema/matching/matcher.ts';
import { checkAssertion, entrySender, REFUSING } from '../../server/helpers/answers.ts';
import { schemaDn } from '../../server/settings/database.ts';
import { accountEntry, parseAccounts, suffixEntry } from './accounts.ts';

const file = setting({
  attribute: 'olcPasswdFile',
  oid: 'OLcfgDbAt:9.1',
  directive: 'file',
  syntax: path,
  default: '/etc/passwd',
  summary: 'The passwd(5) file to serve. Each search reads it afresh.',
});

async function readEntries(source: string, suffix: Dn): Promise<Entry[]> {
  const bytes = await readFile(source).catch((error: Error) => {
    throw new LdapError(Code.unavailable, `cannot read the accounts: ${error.message}`);
  });
  return [suffixEntry(suffix), ...parseAccounts(decodeText(bytes).text).map((each) => accountEntry(each, suffix))];
}

function passwdDatabase(source: string, { schema, suffixes, frontend }: CompileContext): Database {
  const subschema = textAttribute('subschemaSubentry', frontend.get(schemaDn).text);
  return {
    ...REFUSING,
    bind: () => Promise.resolve({ code: Code.unwillingToPerform, message: 'these accounts have no passwords here' }),
    async search(request, operation, sink) {
      const suffix = suffixes.find((each) => isWithin(request.dn, each));
      if (!suffix) return { code: Code.noSuchObject };
      const entries = (await readEntries(source, suffix)).map((entry) => ({ entry, dn: schema.tryDn(entry.dn) }));
      const base = entries.find(({ dn }) => dn?.key === request.dn.key);
      if (!base) return { code: Code.noSuchObject, matchedDn: suffix.text };
      checkAssertion(request.controls, base.entry, schema);
      const send = entrySender(request, schema, sink);
      const matcher = new Matcher(request.filter, schema, operation);
      for (const { entry, dn } of entries) {
        if (operation.stopped) break;
        if (!dn || !isInScope(dn, request.dn, request.scope) || !(await matcher.matches(entry))) continue;
        send({ dn: entry.dn, attributes: [...entry.attributes, textAttribute('entryDN', entry.dn), subschema] });
        if (sink.lagging && !operation.stopped) await ready(sink);
      }
      return SUCCESS;
    },
  };
}

export const passwdModule: Module = {
  databases: [
    {
      type: 'passwd',
      module: 'back_passwd',
      entryClass: { name: 'olcPasswdConfig', oid: 'OLcfgDbOc:9.1', may: [file] },
      delegatesAccess: true,
      compile: (section, context) => passwdDatabase(section.get(file), context),
    },
  ],
};
