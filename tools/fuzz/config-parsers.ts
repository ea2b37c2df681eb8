// What administrators write. Files that an input names are looked for only in the working directory.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { parseAuthzRule } from '../../src/access/authorization/authz-rule.ts';
import { accessRules } from '../../src/access/settings.ts';
import { compile } from '../../src/assemble.ts';
import { catalog } from '../../src/catalog.ts';
import { checkTree } from '../../src/config/compile/compile.ts';
import { translateSlapdConf } from '../../src/config/slapd-conf/translate.ts';
import { treeFromRecords } from '../../src/config/store/records.ts';
import { isDump } from '../../src/databases/config/records.ts';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { formatLdif, parseLdif } from '../../src/ldap/ldif/ldif.ts';
import { searchRequest } from '../../src/ldap/request.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { buildSchema } from '../../src/schema/schema.ts';
import { subschemaEntry } from '../../src/schema/subschema.ts';
import type { Parser } from './campaign.ts';
import { ENTRY, lines, schema, translation, translatorOf } from './specimens.ts';

const ldif: Parser = {
  samples: [
    'version: 1\n# note\n more\ndn: cn=Zoë,dc=x\ncn;lang-de: a\n b\njpegPhoto:: AAEC\nsn:\n\ndn:: Y249YQ==\r\ncn:< file:value\r\n',
    'dn: cn=a\ncontrol: 1.2.3 true:: AA==\nchangetype: modify\nadd: cn\ncn: b\n-\ndelete: sn\n-\n\ndn: cn=a\nchangetype: delete\n',
    'dn: cn=a\nchangetype: modrdn\nnewrdn: cn=b\ndeleteoldrdn: 1\nnewsuperior: dc=x\n\nref: ldap://h\n\nsearch: 2\nresult: 0 Success\n',
    'include: file:input\n\n\uFEFFdn: cn=a\ncn: a\n \n',
    'dn: cn=config\nolcLogLevel: stats\n\ndn: olcDatabase={1}meta,cn=config\nolcAccess: {0}to * by * read\n\n' +
      'dn: olcMetaSub={0}uri,olcDatabase=meta,cn=config\nolcDbURI: ldap://h/dc=x\n\ndn: cn=module,cn=config\ncn: module\n\n',
  ],
  prepare: (input) => input.replace(/file:[/.%]+/gi, 'file:'),
  refusals: [LdapError],
  parse(bytes) {
    const records = parseLdif(bytes, 'input');
    for (const { request } of records) if (request.kind === 'add') formatLdif(request);
    if (isDump(records)) treeFromRecords(records, catalog);
  },
};

const LISTS = { m: 'objectIdentifiers', s: 'syntaxes', a: 'attributeTypes', c: 'objectClasses', r: 'contentRules' };

/** A definition on each line, after the letter of its list. */
const definitions: Parser = {
  samples: [
    String.raw`m base 1.2.3
m own base:4
s ( own:9 DESC 'x' X-SUBST '1.3.6.1.4.1.1466.115.121.1.15' )
a {0}( own:1 NAME ( 'a' 'b' ) DESC 'the user's \27name' EQUALITY caseIgnoreMatch SYNTAX own:9{64} SINGLE-VALUE )
a ( 1.2.5 NAME 'c' OBSOLETE SUP a X-ORDERED 'VALUES' X-ORIGIN ( 'p' 'q' ) )`,
    `a ( 1.2.6 NAME 'd' SUP name )
a ( 1.2.7 NAME 'e' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 NO-USER-MODIFICATION USAGE dSAOperation )
c ( 1.2.8 NAME 'f' SUP top STRUCTURAL MUST ( d $ cn ) MAY description )
c ( 1.2.9 NAME 'g' SUP ( top ) AUXILIARY MAY d )
r ( 1.2.8 NAME 'h' AUX g MUST uid NOT description )`,
  ],
  refusals: [LdapError],
  parse(bytes) {
    const all = bytes.toString().split('\n');
    const listOf = (letter: string): string[] => all.filter((line) => line[0] === letter).map((line) => line.slice(2));
    subschemaEntry(
      buildSchema([Object.fromEntries(Object.entries(LISTS).map(([letter, list]) => [list, listOf(letter)]))]),
    );
  },
};

function sampleFiles(): string[] {
  const folder = new URL('../../test/config/slapd-conf/', import.meta.url);
  const names = ['every-directive.conf', ...readdirSync(new URL('fixtures', folder)).map((name) => `fixtures/${name}`)];
  const files = names.map((name) => readFileSync(new URL(name, folder), 'utf8').split(/^===/m)[0]!);
  // Reading a bundled schema takes longer than all the rest.
  return files
    .map((text) => text.replace(/^include.*\n/gm, ''))
    .flatMap((text) => [text, ...text.split(/^(?=database)/m)]);
}

const slapdConf: Parser = {
  samples: [...sampleFiles(), 'include slapd.conf\ninclude "core.schema"\n'],
  prepare: (input) => input.replace(/(?<![\w:/\]])\/+|\.\.\/|(?<=file:)\/+/gi, ''),
  refusals: [],
  parse(bytes) {
    writeFileSync('slapd.conf', bytes);
    const { tree, errors } = translateSlapdConf('slapd.conf', catalog);
    return (errors[0] ?? checkTree(tree, { catalog, mode: 'syntax', compile }).errors[0])?.reason;
  },
};

const access: Parser = {
  samples: lines(String.raw`
    to dn.subtree="ou=a,dc=x" filter=(cn=a*) attrs=cn,@person,!account,entry by self =xw continue by * none break
    to dn.regex="^uid=([^,]+),(ou=[[:alpha:]]{1,9},)?dc=x$" by dn.exact,expand="uid=$1,dc=x" write by dn.regex="^cn=$2$$" +rs
    to attrs=member val/distinguishedNameMatch.children="dc=x" by dnattr=member selfwrite by realdn.level{2}=dc=x read
    to attrs=cn val.regex=^(a|b)+$ by group/groupOfNames/member.expand="cn=$0" manage by self.level{-1} -w stop
    to * by set="(user/manager* | [cn=a,dc=x]/member) & this/-1 + [ldap:///dc=x?cn?sub?(uid=a)]" read by set.expand=[$0] auth
    to * by peername.ip=10.0.0.0%255.0.0.0{389} ssf=128 tls_ssf=1 read by peername.ipv6=::1%ffff:: add
    to * by sockurl.regex=^ldaps sockname.exact=PATH=a domain.subtree=example.com users search by anonymous auth
    dn.regex:^uid=[^,]*,dc=x$
    u.plain/realm:kim
    group/groupOfNames/member:cn=a,dc=x
    ldap:///dc=x??sub?(uid=kim)`),
  refusals: [LdapError],
  parse(bytes) {
    const text = bytes.toString();
    if (text.startsWith('to')) accessRules.syntax.parse(text, schema);
    else parseAuthzRule(text, schema);
  },
};

const REQUEST = searchRequest(schema.dn(ENTRY.dn), 'sub', { filter: parseFilter('(&(uid=kim)(member=cn=a,dc=x))') });

const rewrite: Parser = {
  samples: [
    'suffixmassage "dc=x" "o=real"\nmap attribute uid login\nmap attribute *\nmap objectclass person user',
    String.raw`rewriteContext searchDN
      rewriteRule "^uid=([^,]+),(.*)$" "cn=$1,$2" ":@I"
      rewriteRule "(a|b{1,3}|[[:digit:]x-z]+)*\bdc=(.)?" "$0$$" "CG{1}M{3}U{32}"
      rewriteRule "\(k\).*[[.a.][=b=]]\{2\}" "" "R#"
      rewriteContext searchFilter alias searchDN`,
    `rewriteMaxPasses 50 5
      rewriteParam p value
      rewriteMap escape e escape2filter unescapedn
      rewriteMap ldap m "ldap://127.0.0.1:1/dc=x?dn?sub" bindwhen=now binddn=cn=a credentials=b
      rewriteContext inner
      rewriteRule "(.+)" "\${&&v($1)}\${&w($1)}\${**v}\${*w}\${$p}" ":"
      rewriteContext default
      rewriteRule "(.*)" "\${>inner(\${e($1)})}\${m(uid=$1)}" ":"`,
  ].map((text) => lines(text).join('\n')),
  refusals: [LdapError],
  parse(bytes) {
    void translation(translatorOf(['rewriteEngine on', ...bytes.toString().split('\n')])).request(REQUEST);
  },
};

export const configParsers = { ldif, schema: definitions, 'slapd.conf': slapdConf, access, rewrite };
