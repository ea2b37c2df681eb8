import type { ConfDialect, Rewrite } from '../../config/settings/dialect.ts';
import { drop, firstArgument, respell } from '../../config/slapd-conf/old-forms/section.ts';
import { implied } from '../../config/slapd-conf/statement.ts';

/** The Berkeley DB types left OpenLDAP with 2.5. */
const berkeleyTypes: Rewrite = ({ statements }, findings, kinds) =>
  statements.flatMap((statement) => {
    const { key, args } = statement;
    const [first = '', ...more] = args;
    let modern = first;
    if (key === 'moduleload') modern = first.replace(/\bback_(bdb|hdb|ldbm)\b/, 'back_mdb');
    if (key === 'backend' || kinds.opensDatabase(key)) modern = first.replace(/^(bdb|hdb|ldbm)$/i, 'mdb');
    return modern === first ? statement : respell(statement, findings, [key, modern, ...more]);
  });

/** slapd.conf has a default for what cn=config requires. */
const defaultDirectory: Rewrite = ({ statements }, _findings, kinds) => {
  const user = statements.find((line) => kinds.opensDatabase(line.key) && firstArgument(line) === 'mdb');
  if (!user || statements.some(({ key }) => key === 'directory')) return statements;
  return statements.toSpliced(statements.indexOf(user) + 1, 0, implied(user.origin, 'directory', ['/var/lib/ldap']));
};

/** The directives of the types that store entries, past and present. */
export const STORAGE = new Set(
  `directory index mode checkpoint dbnosync searchstack maxsize cachesize dbcachesize idlcachesize dbconfig dirtyread
  lockdetect shm_key`.split(/\s+/),
);

/** A `backend` section skipped them too, and Debian's file of the time had a `checkpoint` there. */
const storageInBackend: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) =>
    statements[0]!.key === 'backend' && STORAGE.has(statement.key)
      ? drop(statement, findings, 'this belongs after a database line, not in a backend section')
      : statement,
  );

/** Kinds of index up to 2.1 that ask for nothing, or for what every index does now. */
const SETTLED_INDEX = /^(none|(auto)?(lang|subtypes))$/i;

const indexes: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const [names, kinds, ...more] = statement.args;
    if (statement.key !== 'index' || names === undefined) return statement;
    const kept = kinds
      ?.split(',')
      .filter((kind) => !SETTLED_INDEX.test(kind))
      .join(',');
    if (kept === kinds) return statement;
    if (kept === '') return drop(statement, findings, 'this asks for no index');
    return respell(statement, findings, [statement.name, names, ...(kept ? [kept] : []), ...more]);
  });

export const localDialect: ConfDialect = {
  oldForms: [
    { order: 200, rewrite: berkeleyTypes },
    { order: 220, rewrite: storageInBackend },
    { order: 230, rewrite: indexes },
    { order: 250, rewrite: defaultDirectory },
  ],
  passwordDirectives: ['cryptkey', 'passphrase'],
};
