import { figure } from '../support/report.ts';

export interface Bar {
  readonly label: string;
  /** metadir's throughput over slapd's. */
  readonly ratio: number;
  readonly goal: number;
}

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [720, 90, 140, 84, 16];
const [ROW, THICKNESS] = [32, 20];
const [INK, FAINT_INK, MET, MISSED] = ['#1f2328', '#59636e', '#2f6fdb', '#c2570c'];

/** A bar for each workload, from where slapd stands. The scale is logarithmic, or one large ratio would dwarf the rest. */
export function drawChart(bars: readonly Bar[]): string {
  const height = TOP + bars.length * ROW + BOTTOM;
  const shown = [1, ...bars.flatMap(({ ratio, goal }) => [ratio, goal])];
  const [least, most] = [Math.min(...shown), Math.max(...shown)];
  const x = (ratio: number): number =>
    LEFT + Math.round((Math.log(ratio / least) / Math.log(most / least)) * (WIDTH - LEFT - RIGHT));
  const slapd = x(1);
  const rows = bars.map(({ label, ratio, goal }, i) => {
    const top = TOP + i * ROW;
    const met = ratio >= goal;
    return `  <text x="${LEFT - 10}" y="${top + 15}" text-anchor="end">${label}</text>
  <rect x="${Math.min(slapd, x(ratio))}" y="${top}" width="${Math.abs(x(ratio) - slapd)}" height="${THICKNESS}" rx="2" fill="${met ? MET : MISSED}"/>
  <path d="M${x(goal)} ${top - 3}v${THICKNESS + 6}" stroke="${INK}" stroke-width="2"/>
  <text x="${x(Math.max(ratio, goal)) + 8}" y="${top + 15}" font-weight="600">${figure(ratio)}×${met ? '' : ', goal missed'}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="system-ui, sans-serif" font-size="14" fill="${INK}">
  <title>metadir's throughput as a multiple of slapd's</title>
  <rect width="100%" height="100%" rx="6" fill="#fff"/>
  <text x="20" y="30" font-size="17" font-weight="600">metadir's throughput as a multiple of slapd's</text>
  <text x="20" y="50" font-size="13" fill="${FAINT_INK}">Against the faster of meta and asyncmeta. The scale is logarithmic, and a tick marks the goal.</text>
${rows.join('\n')}
  <path d="M${slapd} ${TOP - 6}V${height - BOTTOM - 6}" stroke="${INK}" stroke-dasharray="3 3"/>
  <text x="${slapd}" y="${TOP - 11}" text-anchor="middle" font-size="12" fill="${FAINT_INK}">slapd</text>
</svg>
`;
}
