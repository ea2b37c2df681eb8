// A scenario's findings, as Markdown that also reads well in a terminal.

export interface Goal {
  readonly text: string;
  readonly measured: string;
  readonly met: boolean;
}

export interface Report {
  /** The first row is the heading. */
  readonly table: readonly (readonly string[])[];
  readonly goals: readonly Goal[];
  readonly notes?: readonly string[];
  /** An SVG image. */
  readonly chart?: string;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2;
}

/** Whole from 100 upwards, and with three significant digits below. */
export function figure(value: number): string {
  return value.toLocaleString(
    'en-US',
    Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
}

/** Shows more digits where rounding would make a miss look like the goal itself. */
function beside(goal: number, value: number): string {
  return figure(value) === figure(goal) ? String(Number(value.toPrecision(6))) : figure(value);
}

export function atLeast(what: string, value: number, floor: number, unit: string): Goal {
  return {
    text: `${what}: at least ${figure(floor)}${unit}`,
    measured: beside(floor, value) + unit,
    met: value >= floor,
  };
}

export function atMost(what: string, value: number, ceiling: number, unit: string): Goal {
  return {
    text: `${what}: at most ${figure(ceiling)}${unit}`,
    measured: beside(ceiling, value) + unit,
    met: value <= ceiling,
  };
}

/** Columns of numbers are aligned to the right. */
function formatTable(rows: Report['table']): string {
  const columns = rows[0]!.map((_, i) => ({
    width: Math.max(3, ...rows.map((row) => row[i]!.length)),
    numeric: i > 0 && rows.slice(1).every((row) => /^-?\d/.test(row[i]!)),
  }));
  const rule = columns.map(({ width, numeric }) => (numeric ? ':' : '').padStart(width, '-'));
  const formatRow = (row: readonly string[]): string =>
    `| ${columns.map(({ width, numeric }, i) => (numeric ? row[i]!.padStart(width) : row[i]!.padEnd(width))).join(' | ')} |`;
  return [rows[0]!, rule, ...rows.slice(1)].map(formatRow).join('\n');
}

export function formatReport({ table, goals, notes = [] }: Report): string {
  const verdicts = goals.map(({ text, measured, met }) => [text, measured, met ? 'met' : '**not met**']);
  return [formatTable(table), ...notes, formatTable([['Goal', 'Measured', 'Verdict'], ...verdicts])].join('\n\n');
}
