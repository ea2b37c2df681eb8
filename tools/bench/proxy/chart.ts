import { figure } from './report.ts';

export interface Bar {
  readonly label: string;
  /** metadir's throughput over slapd's. */
  readonly ratio: number;
}

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [720, 90, 70, 84, 16];
const [ROW, THICKNESS] = [32, 20];
const [INK, FAINT_INK, AHEAD, BEHIND] = ['#1f2328', '#59636e', '#2f6fdb', '#c2570c'];

/** A bar for each workload, on a linear scale from zero, with a line where slapd stands. */
export function drawChart(bars: readonly Bar[]): string {
  const height = TOP + bars.length * ROW + BOTTOM;
  const longest = Math.max(2, ...bars.map(({ ratio }) => ratio));
  const length = (ratio: number): number => Math.round((ratio / longest) * (WIDTH - LEFT - RIGHT));
  const slapd = LEFT + length(1);
  const rows = bars.map(({ label, ratio }, i) => {
    const top = TOP + i * ROW;
    return `  <text x="${LEFT - 10}" y="${top + 15}" text-anchor="end">${label}</text>
  <rect x="${LEFT}" y="${top}" width="${length(ratio)}" height="${THICKNESS}" rx="2" fill="${ratio < 1 ? BEHIND : AHEAD}"/>
  <text x="${Math.max(slapd, LEFT + length(ratio)) + 8}" y="${top + 15}" font-weight="600">${figure(ratio)}×</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="system-ui, sans-serif" font-size="14" fill="${INK}">
  <title>metadir's throughput as a multiple of slapd's</title>
  <rect width="100%" height="100%" rx="6" fill="#fff"/>
  <text x="20" y="30" font-size="17" font-weight="600">metadir's throughput as a multiple of slapd's</text>
  <text x="20" y="50" font-size="13" fill="${FAINT_INK}">Against the faster of meta and asyncmeta. Longer is better.</text>
${rows.join('\n')}
  <path d="M${slapd} ${TOP - 6}V${height - BOTTOM - 6}" stroke="${INK}" stroke-dasharray="3 3"/>
  <text x="${slapd}" y="${TOP - 11}" text-anchor="middle" font-size="12" fill="${FAINT_INK}">slapd</text>
</svg>
`;
}
