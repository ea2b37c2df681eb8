import { expect, test } from 'vitest';
import { compile } from '../../../src/assemble.ts';
import { catalog } from '../../../src/catalog.ts';
import { checkTree } from '../../../src/config/compile/compile.ts';
import { translateSlapdConf } from '../../../src/config/slapd-conf/translate.ts';
import { writeConfig } from '../../support/metadir.ts';
import { META, ROOT } from './fixtures.ts';

const TARGET = `uri ldap://127.0.0.1:1/ou=a,${ROOT}`;
const ACCOUNT = 'idassert-bind bindmethod=simple binddn=cn=x credentials=hunter2';

function check(lines: string) {
  const { tree, errors } = translateSlapdConf(writeConfig(`${META}\n${lines}`).configFile, catalog);
  const checked = checkTree(tree, { catalog, mode: 'syntax', compile });
  const reasons = (list) => list.map(({ reason }) => reason).join('\n');
  return { errors: reasons([...errors, ...checked.errors]), warnings: reasons(checked.warnings) };
}

test.each([
  ['uri ldap://127.0.0.1:1', 'must name what the target serves'],
  ['uri ldap://127.0.0.1:1/dc=elsewhere', `write a name at or below "${ROOT}"`],
  [`${TARGET} ldap://127.0.0.1:2/${ROOT}`, 'only the first URL may hold a DN'],
  [`${TARGET}\nquarantine 5,+;10,2`, 'put it in the last step'],
  ['database asyncmeta\nsuffix o=x\nconn-ttl 1m 5s 2', 'an age and perhaps an interval'],
  [`${TARGET}\ntimeout find=3`, 'write one of bind, add'],
  [`${TARGET}\nsubtree-exclude dc=real`, 'use the name that clients see'],
  [`${TARGET}\ndefault-target\n${TARGET}\ndefault-target`, 'target {0} is the default already'],
  [`${TARGET}\nmetadir-login "(.*)" "($1=x)"`, 'is not an attribute name'],
  [`${TARGET}\n${ACCOUNT} hunter3`, 'put quotes around a value with spaces'],
  [`${TARGET}\nidassert-bind bindmethod=sasl saslmech=GSSAPI`, 'only saslmech=EXTERNAL and saslmech=PLAIN'],
])('%j is refused, with the fix and no password', (lines, fix) => {
  const { errors } = check(lines);
  expect(errors).toContain(fix);
  expect(errors).not.toContain('hunter');
});

test.each([
  [ACCOUNT, 'sent in clear'],
  [ACCOUNT, 'write mode=none for that'],
  [`database asyncmeta\nsuffix o=x\nuri ldap://127.0.0.1:1/o=x\nnetwork-timeout 5`, 'read as seconds; write 5000'],
  [`${ACCOUNT} mode=none\nidassert-authzFrom *`, 'lends the service account to anonymous clients'],
  ['idassert-bind binddn=cn=x credentials=y', 'this account is never used'],
  ['idassert-bind bindmethod=simple binddn=cn=x', 'add credentials='],
  [`subtree-exclude ou=a,${ROOT}`, 'excludes all that the target serves'],
])('%j is accepted with a warning', (lines, warning) => {
  expect(check(`${TARGET}\n${lines}`)).toEqual({ errors: '', warnings: expect.stringContaining(warning) });
});
