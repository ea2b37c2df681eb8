import type { Rewrite } from '../../../config/settings/dialect.ts';
import { onlyWord } from '../../../config/settings/syntaxes.ts';
import { isOldPattern } from '../../../config/slapd-conf/old-forms/access.ts';
import { drop, respell, splitBefore } from '../../../config/slapd-conf/old-forms/section.ts';
import type { Findings, Statement } from '../../../config/slapd-conf/statement.ts';
import { hasTargets, isProxy } from './types.ts';

/** Turns the arguments of one old directive into words of the directive that replaced it. */
type Words = (args: readonly string[]) => string[];

const binddn: Words = (args) => [`binddn=${onlyWord(args, 'DN')}`];
const credentials: Words = (args) => [`credentials=${onlyWord(args, 'PASSWORD')}`];

const method: Words = ([name = '', ...options]) => [
  name.includes('=') ? name : `bindmethod=${name}`,
  ...options.map((option) => option.replace(/^mech=/i, 'saslmech=').replace(/^cred=/i, 'credentials=')),
];

const mode: Words = ([name = '', ...flags]) => [
  /[:=]/.test(name) ? `authzID=${/^(u|dn):/i.test(name) ? '' : 'dn:'}${name}` : `mode=${name}`,
  ...(flags.length > 0 ? [`flags=${flags.join(',')}`] : []),
];

const ACL = new Map([
  ['binddn', binddn],
  ['bindpw', credentials],
  ['acl-authcdn', binddn],
  ['acl-passwd', credentials],
  ['acl-method', method],
]);

const IDASSERT = new Map([
  ['proxyauthzdn', binddn],
  ['proxyauthzpw', credentials],
  ['idassert-authcdn', binddn],
  ['idassert-passwd', credentials],
  ['idassert-method', method],
  ['idassert-mode', mode],
]);

const PSEUDOROOT = new Map([
  ['pseudorootdn', binddn],
  ['pseudorootpw', credentials],
]);

/** Replaces the separate lines of `table`, and any line of the directive `modern`, by what `write` makes of their words. */
function gather(
  statements: readonly Statement[],
  { table, modern }: { table: ReadonlyMap<string, Words>; modern?: string },
  findings: Findings,
  write: (first: Statement, words: string[]) => Statement[],
): readonly Statement[] {
  const first = statements.find(({ key }) => table.has(key));
  if (!first) return statements;
  const isPart = ({ key }: Statement): boolean => table.has(key) || key === modern;
  const words = statements
    .filter(isPart)
    .flatMap(({ key, args, origin }) => findings.attempt(origin, () => table.get(key)?.(args) ?? args) ?? []);
  if (!words.some((word) => /^bindmethod=/i.test(word))) words.unshift('bindmethod=simple');
  return statements.flatMap((line) => (line === first ? write(first, words) : isPart(line) ? [] : line));
}

const NOT_FOR_SEARCHES =
  "this account never authenticates clients' searches, only the proxy's own lookups for access rules; " +
  'to search as a service account, write idassert-bind bindmethod=simple binddn=... credentials=... mode=none';

function aclAccount(statements: readonly Statement[], type: string, findings: Findings): readonly Statement[] {
  const first = statements.find(({ key }) => ACL.has(key) || key === 'acl-bind');
  const asserts = statements.some(({ key }) => key === 'idassert-bind');
  if (first && !asserts && (first.key !== 'acl-bind' || hasTargets(type)))
    findings.warn(NOT_FOR_SEARCHES, first.origin);
  if (!hasTargets(type)) {
    const form = { table: ACL, modern: 'acl-bind' };
    return gather(statements, form, findings, (old, words) => respell(old, findings, ['acl-bind', ...words]));
  }
  return statements.flatMap((line) =>
    ACL.has(line.key) || line.key === 'acl-bind'
      ? drop(line, findings, `database ${type} has no account for its own lookups`)
      : line,
  );
}

function accountIn(words: readonly string[]): string | undefined {
  return words.findLast((word) => /^binddn=/i.test(word))?.toLowerCase();
}

function pseudoroot(
  statements: readonly Statement[],
  rootDn: string | undefined,
  findings: Findings,
): readonly Statement[] {
  const rival = statements.find(({ key }) => key === 'idassert-bind');
  return gather(statements, { table: PSEUDOROOT }, findings, (old, words) => {
    if (rootDn === undefined) return drop(old, findings, 'this account stands in for the rootdn, and there is none');
    if (rival && accountIn(rival.args) === accountIn(words)) {
      return drop(old, findings, `idassert-bind on line ${rival.origin.line} gives the rootdn this account already`);
    }
    if (rival) {
      const reason = `the rootdn could act as this account, or as that of idassert-bind on line ${rival.origin.line}`;
      findings.fail(`${reason}; a target has one service account, so keep one of the two`, old.origin);
      return [];
    }
    const bind = ['idassert-bind', ...words, 'mode=none', 'flags=non-prescriptive'];
    return respell(old, findings, bind, ['idassert-authzFrom', `dn:${rootDn}`]);
  });
}

/** The accounts of a proxy, which were once given a word to a line. */
export const serviceAccounts: Rewrite = (section, findings) => {
  if (!isProxy(section)) return section.statements;
  const { type, statements } = section;
  const rootDn = statements.findLast(({ key }) => key === 'rootdn')?.args[0];
  return (hasTargets(type) ? splitBefore(statements, 'uri') : [statements]).flatMap((target) => {
    const asserted = gather(target, { table: IDASSERT, modern: 'idassert-bind' }, findings, (old, words) =>
      respell(old, findings, ['idassert-bind', ...words]),
    );
    return pseudoroot(aclAccount(asserted, type, findings), rootDn, findings);
  });
};

/** Up to OpenLDAP 2.2, `dn:` took a pattern in a rule that says who may be asserted. */
export const assertionRules: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const { key, name, args } = statement;
    const text = key === 'idassert-authzfrom' && args.length === 1 && /^dn:(.*)/i.exec(args[0]!)?.[1];
    const isPattern = text && isOldPattern(`dn=${text}`);
    return isPattern ? respell(statement, findings, [name, `dn.regex:${text}`]) : statement;
  });
