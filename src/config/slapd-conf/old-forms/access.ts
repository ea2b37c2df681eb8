import { parseDn } from '../../../ldap/dn.ts';
import type { Rewrite, StatementBlock } from '../../settings/dialect.ts';
import type { Findings, Statement } from '../statement.ts';
import { drop, respell } from './section.ts';

/** Up to OpenLDAP 2.1, `dn=` took a pattern. */
const PATTERN_AS_DN = /^dn=(\^|.*(\.[*+]|\[\^))/i;

function isDn(text: string): boolean {
  try {
    parseDn(text);
    return true;
  } catch {
    return false;
  }
}

/** Whether a `dn=` word can only be meant as a pattern. */
export function isOldPattern(word: string): boolean {
  return PATTERN_AS_DN.test(word) && !isDn(word.slice('dn='.length));
}

function modernWord(word: string): string {
  if (isOldPattern(word)) return word.replace('=', '.regex=');
  return word.replace(/^attr=/i, 'attrs=');
}

export const accessRules: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    if (statement.key !== 'access') return statement;
    const args = statement.args.map(modernWord);
    if (args.some((word) => PATTERN_AS_DN.test(word))) {
      findings.warn(
        'dn= names one entry here, and was a pattern up to OpenLDAP 2.1; write dn.exact= or dn.regex= to say which',
        statement.origin,
      );
    }
    const changed = args.some((word, i) => word !== statement.args[i]);
    return changed ? respell(statement, findings, ['access', ...args]) : statement;
  });

/** Features that are now the only behaviour, by directive. */
const SETTLED_FEATURES = new Map([
  ['allow', ['tls_2_anon']],
  ['disallow', ['bind_krbv4', 'bind_v2', 'bind_anon_cred', 'bind_anon_dn']],
]);

export const features: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const { key, name, args } = statement;
    if (key === 'tlsverifyclient' && /^[01]$/.test(args.join(' '))) {
      return respell(statement, findings, [name, args[0] === '1' ? 'demand' : 'never']);
    }
    const settled = SETTLED_FEATURES.get(key);
    if (!settled) return statement;
    const words = args.map((word) => word.toLowerCase());
    const protects = key === 'disallow' && words.includes('bind_simple_unprotected');
    const kept = words.filter((word) => !settled.includes(word) && !(protects && word === 'bind_simple_unprotected'));
    if (kept.length === args.length) return statement;
    const lines = [...(kept.length > 0 ? [[name, ...kept]] : []), ...(protects ? [['security', 'simple_bind=2']] : [])];
    return lines.length > 0
      ? respell(statement, findings, ...lines)
      : drop(statement, findings, 'this is the default now');
  });

/**
 * `defaultaccess` becomes the last rule. A database's rules are tried before the global ones, so where the default
 * is one database's, the global rules are repeated in front of it.
 */
export function defaultAccess(sections: readonly StatementBlock[], findings: Findings): StatementBlock[] {
  const globals = sections.filter(({ type }) => type === 'frontend');
  const among = (some: readonly StatementBlock[], wanted: string): Statement[] =>
    some.flatMap(({ statements }) => statements.filter(({ key }) => key === wanted));
  const globalRules = among(globals, 'access');
  return sections.map((section) => {
    const { type } = section;
    const statements = section.statements.filter(({ key }) => key !== 'defaultaccess');
    const scope = type === 'frontend' ? (section === globals.at(-1) ? globals : []) : [section];
    const old = among(scope, 'defaultaccess').at(-1);
    if (!old) return { type, statements };
    const rule = respell(old, findings, ['access', 'to', '*', 'by', '*', ...old.args]);
    return { type, statements: [...statements, ...(type === 'frontend' ? [] : globalRules), ...rule] };
  });
}
