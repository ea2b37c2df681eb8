import type { Kinds, OldForm, StatementBlock } from '../../settings/dialect.ts';
import type { Catalog } from '../../settings/setting.ts';
import type { Findings, Statement } from '../statement.ts';
import { accessRules, defaultAccess, features } from './access.ts';
import { renamed } from './general.ts';
import { firstArgument, splitBefore } from './section.ts';

const OWN_FORMS: readonly OldForm[] = [
  { order: 100, rewrite: renamed },
  { order: 260, rewrite: accessRules },
  { order: 280, rewrite: features },
];

function kindsIn({ databases, overlays }: Catalog): Kinds {
  return {
    hasChildren: (type) => databases.some((kind) => kind.type === type && kind.children),
    opensDatabase: (key) => key === 'database' || overlays.some((kind) => kind.type === key && kind.childDatabases),
  };
}

/** Rewrites what OpenLDAP 2.0 and later once accepted into today's directives, with a warning for each. */
export function modernize(all: readonly Statement[], catalog: Catalog, findings: Findings): Statement[] {
  const { dialects } = catalog;
  const kinds = kindsIn(catalog);
  const forms = [...OWN_FORMS, ...dialects.flatMap(({ oldForms }) => oldForms ?? [])].sort((a, b) => a.order - b.order);
  const modern = splitBefore(all, 'database', 'backend').map((original): StatementBlock => {
    const type = original[0]?.key === 'database' ? firstArgument(original[0]) : 'frontend';
    let statements: readonly Statement[] = original;
    for (const { rewrite } of forms) statements = rewrite({ type, statements }, findings, kinds);
    return { type, statements };
  });
  let sections: readonly StatementBlock[] = defaultAccess(modern, findings);
  for (const dialect of dialects) sections = dialect.rewriteFile?.(sections, findings) ?? sections;
  return sections.flatMap(({ statements }) => statements);
}
