import { implied, type Statement } from '../statement.ts';
import { drop, firstArgument, isOverlay, isProxy, respell, type Rewrite } from './section.ts';

const RENAMED = new Map([
  ['sasl-regexp', 'authz-regexp'],
  ['saslregexp', 'authz-regexp'],
  ['sasl-authz-policy', 'authz-policy'],
  ['idassert-authz', 'idassert-authzFrom'],
  ['mirrormode', 'multiprovider'],
  ['proxycache', 'pcache'],
  ['proxyattrset', 'pcacheAttrset'],
  ['proxytemplate', 'pcacheTemplate'],
  ['proxycachequeries', 'pcacheMaxQueries'],
  ['proxysavequeries', 'pcachePersist'],
  ['proxycheckcacheability', 'pcacheValidate'],
  ['response-callback', 'pcachePosition'],
]);

/** slapd reads no more of these names than their beginning, so `allows` and `required` have always worked. */
const LENGTHENED = /^(allow|disallow|require)[a-z:]+$/;

const GONE = new Map([
  ['schemacheck', 'entries in local databases are always checked against the schema'],
  ['srvtab', 'there are no Kerberos 4 binds'],
  ['ucdata-path', 'the Unicode tables are built in'],
  ['sasl-external-x509dn-convert', "a certificate's subject is always read as an LDAP DN"],
  ['debug', 'loglevel and -d choose what is logged'],
]);

const OVERLAYS = new Map([
  ['proxycache', 'pcache'],
  ['rewrite-remap', 'rwm'],
]);

/** After `overlay pcache` a directive may carry the overlay's name. That is no old form, so it draws no warning. */
export const cachePrefix: Rewrite = ({ statements }) => {
  const overlay = statements.findIndex((statement) => isOverlay(statement, 'pcache'));
  return statements.map((statement, position) => {
    const name = overlay >= 0 && position > overlay && /^pcache-(.+)/i.exec(statement.name)?.[1];
    return name ? { ...statement, name, key: name.toLowerCase() } : statement;
  });
};

export const renamed: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const { key, args, origin } = statement;
    const modern = RENAMED.get(key) ?? LENGTHENED.exec(key)?.[1];
    if (modern) return respell(statement, findings, [modern, ...args]);
    if (GONE.has(key)) return drop(statement, findings, GONE.get(key)!);
    if (key === 'attribute') findings.noteOldForm('attributetype', origin);
    const overlay = key === 'overlay' && OVERLAYS.get(firstArgument(statement));
    return overlay ? respell(statement, findings, ['overlay', overlay, ...args.slice(1)]) : statement;
  });

/** The Berkeley DB types left OpenLDAP with 2.5. */
export const berkeleyTypes: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const { key, args } = statement;
    const [first = '', ...more] = args;
    let modern = first;
    if (key === 'moduleload') modern = first.replace(/\bback_(bdb|hdb|ldbm)\b/, 'back_mdb');
    if (['database', 'backend', 'pcache'].includes(key)) modern = first.replace(/^(bdb|hdb|ldbm)$/i, 'mdb');
    return modern === first ? statement : respell(statement, findings, [key, modern, ...more]);
  });

/** slapd.conf has a default for what cn=config requires. */
export const defaultDirectory: Rewrite = ({ statements }) => {
  const user = statements.find((line) => ['database', 'pcache'].includes(line.key) && firstArgument(line) === 'mdb');
  if (!user || statements.some(({ key }) => key === 'directory')) return statements;
  return statements.toSpliced(statements.indexOf(user) + 1, 0, implied(user.origin, 'directory', ['/var/lib/ldap']));
};

const STORAGE = new Set(
  `directory index mode checkpoint dbnosync searchstack maxsize cachesize dbcachesize idlcachesize dbconfig dirtyread
  lockdetect shm_key`.split(/\s+/),
);

/** Before 2.4 slapd skipped what a database did not know, so a proxy made from the sample file kept these. */
export const storageInProxy: Rewrite = (section, findings) => {
  let inOverlay = false;
  return section.statements.flatMap((statement: Statement) => {
    inOverlay ||= statement.key === 'overlay' && !isOverlay(statement, 'rwm');
    const stray = isProxy(section) && !inOverlay && STORAGE.has(statement.key);
    return stray ? drop(statement, findings, `database ${section.type} stores nothing`) : statement;
  });
};

/** A `backend` section skipped them too, and Debian's file of the time had a `checkpoint` there. */
export const storageInBackend: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) =>
    statements[0]!.key === 'backend' && STORAGE.has(statement.key)
      ? drop(statement, findings, 'this belongs after a database line, not in a backend section')
      : statement,
  );

/** Kinds of index up to 2.1 that ask for nothing, or for what every index does now. */
const SETTLED_INDEX = /^(none|(auto)?(lang|subtypes))$/i;

export const indexes: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const [names, kinds, ...more] = statement.args;
    if (statement.key !== 'index' || names === undefined) return statement;
    const modernNames = names.replace(/(?<=^|,)queryid(?=,|$)/i, 'pcacheQueryID');
    const kept = kinds
      ?.split(',')
      .filter((kind) => !SETTLED_INDEX.test(kind))
      .join(',');
    if (modernNames === names && kept === kinds) return statement;
    if (kept === '') return drop(statement, findings, 'this asks for no index');
    return respell(statement, findings, [statement.name, modernNames, ...(kept ? [kept] : []), ...more]);
  });
