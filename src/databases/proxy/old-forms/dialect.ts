import type { ConfDialect, Rewrite } from '../../../config/settings/dialect.ts';
import { drop, isOverlay, renaming } from '../../../config/slapd-conf/old-forms/section.ts';
import type { Statement } from '../../../config/slapd-conf/statement.ts';
import { backslashReferences } from '../../../translation/old-forms.ts';
import { STORAGE } from '../../local/old-forms.ts';
import { assertionRules, serviceAccounts } from './identities.ts';
import { defaultTarget, uriLists } from './targets.ts';
import { isProxy } from './types.ts';

/** Before 2.4 slapd skipped what a database did not know, so a proxy made from the sample file kept these. */
const storageInProxy: Rewrite = (section, findings) => {
  let inOverlay = false;
  return section.statements.flatMap((statement: Statement) => {
    inOverlay ||= statement.key === 'overlay' && !isOverlay(statement, 'rwm');
    const stray = isProxy(section) && !inOverlay && STORAGE.has(statement.key);
    return stray ? drop(statement, findings, `database ${section.type} stores nothing`) : statement;
  });
};

export const proxyDialect: ConfDialect = {
  oldForms: [
    renaming({ 'idassert-authz': 'idassert-authzFrom' }),
    { order: 210, rewrite: storageInProxy },
    { order: 270, rewrite: assertionRules },
    { order: 290, rewrite: uriLists },
    { order: 300, rewrite: defaultTarget },
    { order: 310, rewrite: serviceAccounts },
    { order: 340, rewrite: backslashReferences('rewriterule') },
  ],
  passwordDirectives: ['bindpw', 'acl-passwd', 'pseudorootpw', 'proxyauthzpw', 'idassert-passwd'],
  patternDirectives: ['filter', 'rewriterule', 'suffixmassage', 'subtree-include', 'subtree-exclude'],
  advise: (key) =>
    key.startsWith('tls_') ? `this is a setting of ldap.conf; for a target, write: tls start ${key}=...` : undefined,
};
