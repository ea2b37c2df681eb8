import type { OldForm, Rewrite } from '../../settings/dialect.ts';
import { formatDirective } from '../quoting.ts';
import { maskArguments } from '../secrets.ts';
import { type Findings, implied, type Statement } from '../statement.ts';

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

/** An old form for directives, and for overlays, that have only changed their names. The old ones are in lower case. */
export function renaming(directives: Record<string, string>, overlays: Record<string, string> = {}): OldForm {
  const [names, types] = [new Map(Object.entries(directives)), new Map(Object.entries(overlays))];
  const rewrite: Rewrite = ({ statements }, findings) =>
    statements.flatMap((statement) => {
      const { key, args } = statement;
      if (names.has(key)) return respell(statement, findings, [names.get(key)!, ...args]);
      const type = key === 'overlay' && types.get(firstArgument(statement));
      return type ? respell(statement, findings, ['overlay', type, ...args.slice(1)]) : statement;
    });
  return { order: 100, rewrite };
}
