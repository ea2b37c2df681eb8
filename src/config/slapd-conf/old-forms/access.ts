import type { Findings, Statement } from '../statement.ts';
import { respell, type Rewrite, type Section } from './section.ts';

export const accessRules: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    if (statement.key !== 'access') return statement;
    if (statement.args.some((word) => /^dn=.*(\.[*+]|\[\^)/i.test(word))) {
      findings.warn(
        'dn= names one entry here, and was a pattern up to OpenLDAP 2.1; write dn.exact= or dn.regex= to say which',
        statement.origin,
      );
    }
    const args = statement.args.map((word) => word.replace(/^attr=/i, 'attrs='));
    const changed = args.some((word, i) => word !== statement.args[i]);
    return changed ? respell(statement, findings, ['access', ...args]) : statement;
  });

/**
 * `defaultaccess` becomes the last rule. A database's rules are tried before the global ones, so where the default
 * is one database's, the global rules are repeated in front of it.
 */
export function defaultAccess(sections: readonly Section[], findings: Findings): Section[] {
  const globals = sections.filter(({ type }) => type === 'frontend');
  const among = (some: readonly Section[], wanted: string): Statement[] =>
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
