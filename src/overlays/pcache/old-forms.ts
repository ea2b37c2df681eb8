import type { ConfDialect, Rewrite } from '../../config/settings/dialect.ts';
import { isOverlay, renaming, respell } from '../../config/slapd-conf/old-forms/section.ts';

/** After `overlay pcache` a directive may carry the overlay's name. That is no old form, so it draws no warning. */
const cachePrefix: Rewrite = ({ statements }) => {
  const overlay = statements.findIndex((statement) => isOverlay(statement, 'pcache'));
  return statements.map((statement, position) => {
    const name = overlay >= 0 && position > overlay && /^pcache-(.+)/i.exec(statement.name)?.[1];
    return name ? { ...statement, name, key: name.toLowerCase() } : statement;
  });
};

const queryIdIndex: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const [names = '', ...more] = statement.args;
    const modern = statement.key === 'index' ? names.replace(/(?<=^|,)queryid(?=,|$)/i, 'pcacheQueryID') : names;
    return modern === names ? statement : respell(statement, findings, [statement.name, modern, ...more]);
  });

const RENAMED = {
  proxycache: 'pcache',
  proxyattrset: 'pcacheAttrset',
  proxytemplate: 'pcacheTemplate',
  proxycachequeries: 'pcacheMaxQueries',
  proxysavequeries: 'pcachePersist',
  proxycheckcacheability: 'pcacheValidate',
  'response-callback': 'pcachePosition',
};

export const cacheDialect: ConfDialect = {
  oldForms: [
    { order: 0, rewrite: cachePrefix },
    renaming(RENAMED, { proxycache: 'pcache' }),
    { order: 240, rewrite: queryIdIndex },
  ],
};
