// The slapd.conf files. slapd and metadir are given the same text.
import type { Certificate, Lab, Target } from './lab.ts';
import { realSuffix } from './people.ts';

export type Backend = 'meta' | 'asyncmeta';

export const ROOT = 'dc=example,dc=com';

export function virtualSuffix(name: string): string {
  return `ou=${name},${ROOT}`;
}

/** `loglevel 0` keeps slapd from calling syslog; what a server logs is chosen with `-d`. */
function preamble(...modules: string[]): string {
  const includes = ['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`);
  const loads = modules.map((name) => `moduleload back_${name}`);
  return [...includes, 'modulepath /usr/lib/ldap', ...loads, 'loglevel 0', 'sizelimit unlimited'].join('\n');
}

function serverCertificate({ cert, key }: Certificate): string {
  return `TLSCertificateFile "${cert}"\nTLSCertificateKeyFile "${key}"`;
}

export function targetConfig(name: string, folder: string, certificate: Certificate): string {
  return `${preamble('mdb')}
${serverCertificate(certificate)}
database mdb
suffix "${realSuffix(name)}"
directory "${folder}"
maxsize 4000000000
index objectClass,uid,cn eq
access to attrs=userPassword by * auth
access to * by * read
`;
}

function massagedTarget({ name, server }: Target, mountedAs = name): string {
  return `uri "${server.url}/${virtualSuffix(mountedAs)}"
suffixmassage "${virtualSuffix(mountedAs)}" "${realSuffix(name)}"
`;
}

/** Targets beyond the lab's two are further names for the second. They come first, so that a scan would meet them. */
export function plainConfig({ targets }: Lab, backend: Backend = 'meta', targetCount: number = targets.length): string {
  const extra = Array.from({ length: targetCount - targets.length }, (_, n) => massagedTarget(targets[1], `extra${n}`));
  return `${preamble('ldap', backend)}
database ${backend}
suffix "${ROOT}"
${extra.join('')}${targets.map((target) => massagedTarget(target)).join('')}`;
}

const ACCESS_RULES = `access to attrs=userPassword by self write by anonymous auth by * none
access to attrs=mobile,homePhone by self write by users read by * none
access to dn.regex="^uid=[^,]+,ou=people," attrs=carLicense by self read by * none
access to dn.subtree="ou=groups,${virtualSuffix('b')}" by users read by * none
access to * by users read by peername.ip=127.0.0.1 read by * none`;

const MAPS = `map attribute displayName givenName
map attribute mobile telephoneNumber
map attribute description title
map attribute businessCategory departmentNumber
map attribute carLicense employeeNumber
map attribute physicalDeliveryOfficeName l
map attribute homePhone pager
map attribute street postOfficeBox
map objectclass groupOfUniqueNames groupOfNames
map objectclass organization domain`;

function rewrittenTarget({ name, server }: Target, { cert }: Certificate): string {
  const [virtual, real] = [virtualSuffix(name), realSuffix(name)];
  return `uri "${server.tlsUrl}/${virtual}"
tls ldaps tls_cacert="${cert}" tls_reqcert=demand
rewriteEngine on
rewriteContext default
rewriteRule "^(.+,)?${virtual}$" "%1${real}" ":"
rewriteContext searchFilter
rewriteContext searchResult
rewriteRule "^(.+,)?${real}$" "%1${virtual}" ":"
rewriteContext searchAttrDN alias searchResult
rewriteContext matchedDN alias searchResult
${MAPS}
`;
}

export function realisticConfig({ targets, certificate }: Lab, backend: Backend): string {
  return `${preamble('ldap', backend)}
${serverCertificate(certificate)}
database ${backend}
suffix "${ROOT}"
${ACCESS_RULES}
${targets.map((target) => rewrittenTarget(target, certificate)).join('')}`;
}
