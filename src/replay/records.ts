// Takes off what syslog, the journal or a JSON logger put around a `stats` line.

/** One line about a connection. */
export interface LogRecord {
  /** The connection's number, with the host and process where the line names them. */
  readonly connection: string;
  /** Undefined in a line about the connection itself. */
  readonly operation: string | undefined;
  readonly text: string;
  /** Whether the end of the line is known to be missing. */
  readonly cut: boolean;
}

const START = /(?:^|[\s:\uFEFF]|^MESSAGE=)conn=(\d{1,20}) (?:op=(\d{1,20})|fd=\d+) /;
/** `host slapd[12]:`, RFC 5424's `host slapd 12 - -`, and a container's `name |`. */
const SOURCE = /(?:^| )(\S+ [^\s:]+):(?: |$)|^<\d+>1 \S+ (\S+ \S+ \S+) |^(\S+) +\|/;
const LONGEST_PREFIX = 400;

/** slapd cuts a line at 4096 bytes, newline and all, so that the next one begins in the middle of it. */
const NEXT_LINE = /[0-9a-f]{8}(?:\.[0-9a-f]{5,8} 0x[0-9a-f]{1,16})? conn=\d+ (?:op|fd)=\d+ /g;
const SHORTEST_CUT = 2000;

function plainRecords(line: string, outerSource: string): LogRecord[] {
  const start = START.exec(line);
  if (!start || start.index > LONGEST_PREFIX) return [];
  const named = SOURCE.exec(line.slice(0, start.index + 1));
  const source = named?.[1] ?? named?.[2] ?? named?.[3] ?? outerSource;
  const from = start.index + start[0].length;
  NEXT_LINE.lastIndex = from + SHORTEST_CUT;
  const next = line.includes(' conn=', NEXT_LINE.lastIndex) ? NEXT_LINE.exec(line)?.index : undefined;
  const text = line.slice(from, next).trimEnd();
  const record = { connection: `${start[1]} ${source}`, operation: start[2], text, cut: next !== undefined };
  return next === undefined ? [record] : [record, ...plainRecords(line.slice(next), source)];
}

function fieldsOf(line: string): Record<string, unknown> {
  try {
    return JSON.parse(line) as Record<string, unknown>;
  } catch {
    return {};
  }
}

/** Ours, the journal's and Docker's. The journal gives text with unusual characters as a list of bytes. */
function jsonRecords(line: string, outerSource: string): LogRecord[] {
  const { msg, MESSAGE, log, hostname, pid, _HOSTNAME, _PID } = fieldsOf(line);
  const message = msg ?? MESSAGE ?? log;
  const text = Array.isArray(message) ? Buffer.from(message.filter(Number.isInteger)).toString() : message;
  const names = [hostname ?? _HOSTNAME, pid ?? _PID].filter((name) => ['string', 'number'].includes(typeof name));
  return typeof text === 'string' ? recordsOf(text, names.join(' ').slice(0, LONGEST_PREFIX) || outerSource) : [];
}

/** Empty for a line that is about no connection. */
export function recordsOf(line: string, source = ''): LogRecord[] {
  const brace = line.indexOf('{"');
  const isJson = line.startsWith('{') || (brace > 0 && !line.slice(0, brace).includes('conn='));
  return isJson ? jsonRecords(line.slice(line.startsWith('{') ? 0 : brace), source) : plainRecords(line, source);
}
