import type { StatementBlock } from '../../../config/settings/dialect.ts';
import { isOverlay, respell } from '../../../config/slapd-conf/old-forms/section.ts';
import { type Findings, implied, type Statement } from '../../../config/slapd-conf/statement.ts';

const RESULT_CONTEXTS = ['searchEntryDN', 'searchAttrDN', 'matchedDN'];

function comparable(dn: string): string {
  return `,${dn.toLowerCase().replaceAll(/(?:(?<!\s)\s+)?([,=])\s*/g, '$1')}`;
}

function faultOf({ args }: Statement, hasOverlay: boolean): string | undefined {
  if (args.length !== 2) return 'expected the alias and the DN that it stands for';
  if (args[0] === '') return 'the empty DN names the root DSE; for searches that give no base, write defaultsearchbase';
  if (comparable(args[1]!).endsWith(comparable(args[0]!))) return 'the DN lies within its own alias; remove this line';
  return hasOverlay ? 'the frontend has an overlay rwm; write this there, as rwm-suffixmassage ALIAS DN' : undefined;
}

/**
 * Up to OpenLDAP 2.1, `suffixAlias` swapped a request's suffix before a database was chosen, and left results alone.
 * rwm on the frontend does the same, and the database's own rules and limits go on judging real names.
 */
export function suffixAliases(sections: readonly StatementBlock[], findings: Findings): readonly StatementBlock[] {
  const isAlias = ({ key }: Statement): boolean => key === 'suffixalias';
  const aliases = sections.flatMap(({ statements }) => statements.filter(isAlias));
  if (aliases.length === 0) return sections;
  const hasOverlay = sections.some(
    ({ type, statements }) => type === 'frontend' && statements.some((line) => isOverlay(line, 'rwm')),
  );
  const massages = aliases.flatMap((alias) => {
    const fault = faultOf(alias, hasOverlay);
    if (fault) findings.fail(fault, alias.origin);
    return fault ? [] : respell(alias, findings, ['rwm-suffixmassage', ...alias.args]);
  });
  const rest = sections.map(({ type, statements }) => ({
    type,
    statements: statements.filter((line) => !isAlias(line)),
  }));
  if (massages.length === 0) return rest;
  const { origin } = massages[0]!;
  findings.warn('this goes to an overlay rwm on the frontend; results keep their real names, as they used to', origin);
  const statements = [
    implied(origin, 'database', ['frontend']),
    implied(origin, 'overlay', ['rwm']),
    ...massages,
    implied(origin, 'rwm-rewriteContext', ['unchanged']),
    ...RESULT_CONTEXTS.map((name) => implied(origin, 'rwm-rewriteContext', [name, 'alias', 'unchanged'])),
  ];
  return [...rest, { type: 'frontend', statements }];
}
