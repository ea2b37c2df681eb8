// Values for every setting, in the ways in which people might write them. Many are invalid.
import type { Setting } from '../../../src/config/settings/setting.ts';
import { splitWords } from '../../../src/config/settings/words.ts';

const SPACED = 'ou=a b,o=meta';
const RULES = [
  '*',
  'users',
  `dn:${SPACED}`,
  `dn.children:${SPACED}`,
  'dn.regex:^cn=a b',
  'dn.regex:.*',
  SPACED,
  'u:a',
  `group:${SPACED}`,
  `ldap:///${SPACED}??sub?(cn=a)`,
];
const SUBTREES = [
  SPACED,
  `cn=c,${SPACED}`,
  `dn:cn=c,${SPACED}`,
  `dn.sub:cn=c,${SPACED}`,
  'dn.regex:^cn=a b',
  'o=elsewhere',
];
const ACCOUNTS = [
  'bindmethod=none',
  'bindmethod=simple',
  'binddn=cn=a credentials=b',
  'bindmethod=simple binddn=cn=a',
  'bindmethod=simple binddn=cn=a credentials=b timeout=5 network-timeout=5 keepalive=1:2:3 tcp-user-timeout=5 version=3',
  'bindmethod=simple binddn=cn=a credentials=b starttls=critical tls_reqcert=demand tls_protocol_min=3.3',
  'bindmethod=simple binddn=cn=a credentials=b authzID=dn:cn=c flags=proxy-authz-critical',
  'bindmethod=sasl saslmech=PLAIN authcID=a credentials=b authzID=u:c realm=d secprops=noanonymous authz=native',
];
const MAPS = [
  'attribute mail',
  'attribute cn;lang-fr sn;lang-fr',
  'attribute badge unheardOf',
  'attribute * cn',
  'objectclass * *',
];
const REWRITES = [
  'rewriteMap m ldap ldap://127.0.0.1:1/o=x?dn?sub',
  'rewriteMap ldap m ldap://127.0.0.1:1/o=x',
  'rewriteMap slapd m ldap:///o=x?cn?sub',
  'rewriteRule (.*) %1{xpasswd} :',
  'rewriteRule (.*) %1{xfile(/etc/passwd)} :',
  'rewriteRule (.*) %1{ldap://127.0.0.1:1/o=x?dn?sub} :',
  'rewriteRule (.*) %1{xldap(ldap://127.0.0.1:1/o=x?dn?sub?(cn=%s))} :',
  'rewriteRule .* %{xldap(ldap://127.0.0.1:1/o=x?dn?sub?%s)} :',
  'rewriteRule "a b" "" G{2}M{3}U{4}',
  `suffixmassage "${SPACED}" "o=c d"`,
  `suffixmassage "${SPACED}" ""`,
];

/** What neither the sample file nor a setting's usage shows. */
const MORE: Record<string, string[]> = {
  olcDbIDAssertAuthzFrom: RULES,
  olcDbIDAssertPassThru: RULES,
  olcDbSubtreeExclude: SUBTREES,
  olcDbSubtreeInclude: SUBTREES,
  olcDbFilter: ['cn=a b', String.raw`\(uid=`],
  olcDbIDAssertBind: ACCOUNTS,
  olcDbACLBind: ACCOUNTS,
  olcDbMap: MAPS,
  olcRwmMap: MAPS,
  olcDbRewrite: REWRITES,
  olcRwmRewrite: [...REWRITES, ...REWRITES.map((line) => `rwm-${line}`)],
  olcAuthIDRewrite: ['rewriteEngine on', 'authid-rewriteEngine on', 'rewriteRule "^uid=a b" cn=c :'],
  olcDbURI: ['meta', 'async'].flatMap((name) => [
    `ldap://127.0.0.1:1/ou=a%20b,o=${name}??subordinate`,
    `"ldap://127.0.0.1:1/??subordinate/ou=a b,o=${name}"`,
    `ldap://127.0.0.1:1/ou=a?b,o=${name}`,
    `ldap://127.0.0.1:1/o=${name},ldap://127.0.0.1:2/`,
  ]),
  olcDbQuarantine: ['10,3 60,+', '0,0'],
  olcDbKeepalive: ['::', '1::'],
  olcDbStartTLS: ['start tls_reqcert=never', 'ldaps tls_protocol_min=3.3 starttls=no'],
  olcSizeLimit: ['size.unchecked=disable', 'size.prtotal=disable size.pr=noEstimate', 'size=5', 'none'],
  olcTimeLimit: ['time=5', 'none'],
  olcLimits: [
    'users size.unchecked=disable',
    '* size=5',
    'anonymous time=5',
    'dn.this.sub=o=x size=5',
    'dn.regex=^cn size=5',
    'o=x size=5',
  ],
  olcLogLevel: ['cache', 'any', 'none', 'sync stats'],
  olcServerID: ['0x1f', '1 ldap://127.0.0.1:1'],
  olcSaslSecProps: ['noplain minssf=1'],
  olcAttributeTypes: [
    "( 1.3.6.1.4.1.32473.9NAME 'own' SYNTAX 1.3.6.1.4.1.1466.115.121.1.15{9}SINGLE-VALUE )",
    "( 1.3.6.1.4.1.32473.9 NAME own DESC 'the user's name' SUP 'name' )",
  ],
  olcObjectClasses: ["( 1.3.6.1.4.1.32473.8NAME 'own' AUXILIARY MAY ( cn sn ) )"],
};

const ANY = ['', '0', '5', '-1', '100000', '1m', 'TRUE', 'FALSE', 'word', 'cn', 'two words', SPACED];

const RESPELLINGS: ((text: string) => string)[] = [
  (text) => text.toUpperCase(),
  (text) => text.toLowerCase(),
  (text) => text.replaceAll('"', ''),
  (text) => `"${text.replaceAll('"', '')}"`,
  (text) =>
    splitWords(text)
      .map((word) => `"${word}"`)
      .join(' '),
  (text) => ` ${text} `,
  (text) => text.replaceAll(' ', ' \t'),
  (text) => text.replaceAll(',', ', '),
  (text) => splitWords(text).slice(0, -1).join(' '),
  (text) => `${text} ${text}`,
  ...['0', '+5', '09', '1m'].map((number) => (text: string) => text.replaceAll(/(?<![\w.:/])\d+(?![\w.])/g, number)),
];

/** The plain values of a setting, and those that are made from them. */
export function spellingsOf({ attribute, syntax, default: usual }: Setting, samples: readonly string[]) {
  const keywords = syntax.usage.match(/\b[a-z][\w-]+/g) ?? [];
  const plain = [...new Set([...samples, ...(MORE[attribute] ?? []), ...(usual ? [usual] : []), ...keywords, ...ANY])];
  return { plain, varied: (text: string) => RESPELLINGS.map((respell) => respell(text)) };
}
