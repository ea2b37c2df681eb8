import type { Findings, Statement } from '../statement.ts';
import { accessRules, assertionRules, defaultAccess, features } from './access.ts';
import { suffixAliases } from './aliases.ts';
import {
  berkeleyTypes,
  cachePrefix,
  defaultDirectory,
  indexes,
  renamed,
  storageInBackend,
  storageInProxy,
} from './general.ts';
import { serviceAccounts } from './identities.ts';
import { backslashReferences, rewritingOverlay } from './rewriting.ts';
import { firstArgument, type Rewrite, splitBefore, type StatementBlock } from './section.ts';
import { defaultTarget, uriLists } from './targets.ts';

/** In order: each sees what the ones before it wrote. */
const REWRITES: readonly Rewrite[] = [
  cachePrefix,
  renamed,
  berkeleyTypes,
  storageInProxy,
  storageInBackend,
  indexes,
  defaultDirectory,
  accessRules,
  assertionRules,
  features,
  uriLists,
  defaultTarget,
  serviceAccounts,
  rewritingOverlay,
  backslashReferences,
];

function modernizeSection(original: readonly Statement[], findings: Findings): StatementBlock {
  const type = original[0]?.key === 'database' ? firstArgument(original[0]) : 'frontend';
  let statements = original;
  for (const rewrite of REWRITES) statements = rewrite({ type, statements }, findings);
  return { type, statements };
}

/** Rewrites what OpenLDAP 2.0 and later once accepted into today's directives, with a warning for each. */
export function modernize(statements: readonly Statement[], findings: Findings): Statement[] {
  const sections = splitBefore(statements, 'database', 'backend').map((group) => modernizeSection(group, findings));
  return suffixAliases(defaultAccess(sections, findings), findings).flatMap((section) => section.statements);
}
