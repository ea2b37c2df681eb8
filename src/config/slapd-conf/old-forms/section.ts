import { formatDirective } from '../quoting.ts';
import { maskArguments } from '../secrets.ts';
import { type Findings, implied, type Statement } from '../statement.ts';

/** The directives from one `database` line to the next. Those before the first are the frontend's. */
export interface StatementBlock {
  /** In lower case. */
  readonly type: string;
  readonly statements: readonly Statement[];
}

/** Gives a section's directives in today's spelling. */
export type Rewrite = (section: StatementBlock, findings: Findings) => readonly Statement[];

export function isProxy({ type }: StatementBlock): boolean {
  return type === 'ldap' || hasTargets(type);
}

export function hasTargets(type: string): boolean {
  return type === 'meta' || type === 'asyncmeta';
}

export function firstArgument({ args }: Statement): string {
  return args[0]?.toLowerCase() ?? '';
}

export function isOverlay(statement: Statement, type: string): boolean {
  return statement.key === 'overlay' && firstArgument(statement) === type;
}

/** Cuts before each directive that begins something. The first group, which may be empty, has no such beginning. */
export function splitBefore(statements: readonly Statement[], ...keys: string[]): Statement[][] {
  const groups: Statement[][] = [[]];
  for (const statement of statements) {
    if (keys.includes(statement.key)) groups.push([]);
    groups.at(-1)!.push(statement);
  }
  return groups;
}

/** Replaces a directive by others, each given as its words, and shows the new spelling. */
export function respell(old: Statement, findings: Findings, ...lines: (readonly string[])[]): Statement[] {
  const statements = lines.map(([name, ...args]) => implied(old.origin, name!, args));
  const shown = statements.map(({ name, args }) => formatDirective(name, maskArguments(args)));
  findings.noteOldForm(shown.join('; '), old.origin);
  return statements;
}

export function drop(old: Statement, findings: Findings, why: string): Statement[] {
  findings.warn(`${why}; the line has no effect and is left out`, old.origin);
  return [];
}
