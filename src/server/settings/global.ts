import { ConfigError } from '../../config/error.ts';
import { commaList, narrowed, plainNumbers } from '../../config/settings/respelling.ts';
import { setting } from '../../config/settings/setting.ts';
import { boolean, integer, parseInteger, parseKeyword, path, word, words } from '../../config/settings/syntaxes.ts';
import { parseUrl } from '../../ldap/url.ts';
import { parseListenUrl } from '../net/listen-url.ts';

/** slapd takes a negative number for never, as it does 0. */
const timeout = integer(-(2 ** 31));

export const pidFile = setting({
  attribute: 'olcPidFile',
  directive: 'pidfile',
  oid: 'OLcfgGlAt:37',
  syntax: path,
  summary: 'A file that holds the process ID while the server runs.',
});

export const argsFile = setting({
  attribute: 'olcArgsFile',
  directive: 'argsfile',
  oid: 'OLcfgGlAt:3',
  syntax: path,
  summary: 'A file that holds the command line while the server runs.',
});

export const gentleHangUp = setting({
  attribute: 'olcGentleHUP',
  directive: 'gentlehup',
  oid: 'OLcfgGlAt:17',
  syntax: boolean,
  default: 'FALSE',
  summary: 'On SIGHUP, stop listening and refuse writes, and exit only when the last client has left.',
});

export const listen = setting({
  attribute: 'olcMetadirListen',
  directive: 'metadir-listen',
  oid: 'MetadirAt:11.1',
  values: 'multiple',
  syntax: word('URL', parseListenUrl),
  summary: 'A listener besides those of `-h`. A change that names one which cannot be bound is refused.',
});

export const maxPending = setting({
  attribute: 'olcConnMaxPending',
  directive: 'conn_max_pending',
  oid: 'OLcfgGlAt:11',
  syntax: integer(),
  default: '100',
  summary: 'How many requests of an anonymous client may wait for their turn before its connection is closed.',
});

export const maxPendingAuthenticated = setting({
  attribute: 'olcConnMaxPendingAuth',
  directive: 'conn_max_pending_auth',
  oid: 'OLcfgGlAt:12',
  syntax: integer(),
  default: '1000',
  summary: 'The same as `conn_max_pending`, for a bound client.',
});

export const idleTimeout = setting({
  attribute: 'olcIdleTimeout',
  directive: 'idletimeout',
  oid: 'OLcfgGlAt:18',
  syntax: timeout,
  default: '0',
  summary: 'Seconds after which a connection with nothing to do is closed; 0 is never.',
});

export const writeTimeout = setting({
  attribute: 'olcWriteTimeout',
  directive: 'writetimeout',
  oid: 'OLcfgGlAt:88',
  syntax: timeout,
  default: '0',
  summary: 'Seconds after which a client that does not take its answers is dropped; 0 is never.',
});

export const maxIncoming = setting({
  attribute: 'olcSockbufMaxIncoming',
  directive: 'sockbuf_max_incoming',
  oid: 'OLcfgGlAt:61',
  syntax: integer(),
  default: '262143',
  summary: 'The largest request of an anonymous client, in bytes; 0 is no limit. A larger one closes the connection.',
});

export const maxIncomingAuthenticated = setting({
  attribute: 'olcSockbufMaxIncomingAuth',
  directive: 'sockbuf_max_incoming_auth',
  oid: 'OLcfgGlAt:62',
  syntax: integer(),
  default: '16777215',
  summary: 'The same as `sockbuf_max_incoming`, for a bound client.',
});

export const maxFilterDepth = setting({
  attribute: 'olcMaxFilterDepth',
  directive: 'maxfilterdepth',
  oid: 'OLcfgGlAt:101',
  syntax: integer(),
  default: '1000',
  summary: 'How deep a search filter may be nested. Whatever it says, the most is 256.',
});

export const localSsf = setting({
  attribute: 'olcLocalSSF',
  directive: 'localSSF',
  oid: 'OLcfgGlAt:26',
  syntax: integer(),
  default: '71',
  summary: 'The security strength factor that ldapi:// connections are credited with.',
});

export const reverseLookup = setting({
  attribute: 'olcReverseLookup',
  directive: 'reverse-lookup',
  oid: 'OLcfgGlAt:49',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Looks up the host name of each new client, unverified, for `domain=` in access rules.',
});

export const referral = setting({
  attribute: 'olcReferral',
  directive: 'referral',
  oid: 'OLcfgGlAt:41',
  values: 'multiple',
  syntax: word('URL', (text) => {
    const url = parseUrl(text);
    if (url.dn || url.scope || url.filter || url.attributes.length > 0) {
      throw new ConfigError('a default referral names only a server; write ldap://host/');
    }
    return url;
  }),
  summary: 'Where to send clients that ask for a name which no database serves.',
});

export const rootDseFile = setting({
  attribute: 'olcRootDSE',
  directive: 'rootDSE',
  oid: 'OLcfgGlAt:51',
  values: 'multiple',
  syntax: { ...path, ldap: 'string' },
  summary: 'An LDIF file with more attributes for the root DSE.',
});

export const saslRealm = setting({
  attribute: 'olcSaslRealm',
  directive: 'sasl-realm',
  oid: 'OLcfgGlAt:54',
  syntax: { ...path, usage: 'REALM' },
  summary: 'The realm in the name of a SASL PLAIN user: `uid=NAME,cn=REALM,cn=plain,cn=auth`.',
});

/** The flags that rule mechanisms out, and the strength that a connection needs before any is offered. */
export interface SaslProperties {
  readonly flags: ReadonlySet<string>;
  readonly minSsf: number;
}

const SASL_FLAGS = ['none', 'noplain', 'noactive', 'nodict', 'noanonymous', 'forwardsec', 'passcred'] as const;

function parseSaslProperties(text: string): SaslProperties {
  const flags: string[] = [];
  let minSsf = 0;
  for (const property of text.split(',')) {
    const [name, value] = property.split('=') as [string, string?];
    if (value === undefined) flags.push(parseKeyword(name, SASL_FLAGS));
    else if (parseKeyword(name, ['minssf', 'maxssf', 'maxbufsize']) === 'minssf') minSsf = parseInteger(value);
    else parseInteger(value, 0, 2 ** 32);
  }
  return { flags: new Set(flags.length > 0 ? flags : ['noplain', 'noanonymous']), minSsf };
}

export const saslProperties = setting({
  attribute: 'olcSaslSecProps',
  directive: 'sasl-secprops',
  oid: 'OLcfgGlAt:56',
  syntax: {
    ...words('PROPERTY[,PROPERTY...]', (all) => parseSaslProperties(all.join(','))),
    ldap: 'exactString',
    forSlapd: (text) => plainNumbers(commaList(text)),
  },
  default: 'noplain,noanonymous',
  summary: 'Which SASL mechanisms are offered. Under `noplain`, PLAIN is offered only on TLS and ldapi://.',
});

export const serverId = setting({
  attribute: 'olcServerID',
  directive: 'serverID',
  oid: 'OLcfgGlAt:81',
  values: 'multiple',
  syntax: narrowed(
    words('NUMBER [URL]', ([number = '', url, ...more]) => {
      if (more.length > 0) throw new ConfigError('expected a number, and at most one URL');
      return { id: parseInteger(/^0x[0-9a-f]+$/i.test(number) ? String(Number(number)) : number, 0, 4095), url };
    }),
    ([, url]) => url === undefined || /^p?ldap[si]?:\/\//i.test(url),
    'write an LDAP URL after the number',
  ),
  summary: 'The number in the entryCSN of entries that this server stores. A value with a URL has no effect.',
});

export const attributeOptions = setting({
  attribute: 'olcAttributeOptions',
  directive: 'attributeoptions',
  oid: 'OLcfgGlAt:5',
  values: 'multiple',
  syntax: narrowed(
    words('OPTION...', (all) => all),
    (all) => all.every((option) => /^[a-z\d-]+=?$/i.test(option)),
    'write each option in letters, digits and hyphens',
  ),
  default: 'lang-',
  summary: 'The attribute options, or prefixes ending in `-`, that stored entries may have. A proxy passes on all.',
});

export const globalSettings = [
  attributeOptions,
  serverId,
  argsFile,
  pidFile,
  gentleHangUp,
  listen,
  maxPending,
  maxPendingAuthenticated,
  idleTimeout,
  writeTimeout,
  maxIncoming,
  maxIncomingAuthenticated,
  maxFilterDepth,
  localSsf,
  reverseLookup,
  referral,
  rootDseFile,
  saslRealm,
  saslProperties,
];
