import { hostname } from 'node:os';
import type Pino from 'pino';
import { loadPackage } from '../util/load-package.ts';

/** The values of `logfile-format`. */
export const LINE_FORMATS = ['default', 'debug', 'syslog-utc', 'syslog-localtime', 'rfc3339-utc'] as const;

export type Severity = 'error' | 'warn' | 'info';

/** Makes a whole line, with its ending, from text that holds no control character. */
export type Format = (text: string, severity: Severity) => string;

// oxlint-disable-next-line no-control-regex -- these are what could end a line or drive a terminal
const UNSAFE = /[\0-\x1f\x7f-\x9f\u2028\u2029]/g;

/** Writes control characters as a DN or a filter would, so that no text can begin a line of its own. */
export function oneLine(text: string): string {
  return text.replace(UNSAFE, (char) => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '\\$&'));
}

/** Formatting a time costs more than the rest of a line, so it is done once a millisecond. */
function stamped(prefix: (now: number) => string): Format {
  let [last, cached] = [0, ''];
  return (text) => {
    const now = Date.now();
    if (now !== last) cached = prefix((last = now));
    return `${cached}${text}\n`;
  };
}

/** `Jan  2 15:04:05`. */
function syslogTime(now: number, zone: 'utc' | 'local'): string {
  const offset = zone === 'local' ? new Date(now).getTimezoneOffset() * 60_000 : 0;
  const [, day, month, , time] = new Date(now - offset).toUTCString().split(' ');
  return `${month} ${day!.replace(/^0/, ' ')} ${time}`;
}

export function lineFormat(name: (typeof LINE_FORMATS)[number], service: string): Format {
  const source = `${hostname()} ${service}[${process.pid}]: `;
  switch (name) {
    case 'default':
    case 'debug':
      // Where slapd has its thread, the process stands.
      return stamped((now) => {
        const nanoseconds = ((now % 1000) * 1e6).toString(16).padStart(8, '0');
        return `${Math.floor(now / 1000).toString(16)}.${nanoseconds} 0x${process.pid.toString(16)} `;
      });
    case 'syslog-utc':
      return stamped((now) => `${syslogTime(now, 'utc')} ${source}`);
    case 'syslog-localtime':
      return stamped((now) => `${syslogTime(now, 'local')} ${source}`);
    case 'rfc3339-utc':
      return stamped((now) => `${new Date(now).toISOString().replace('Z', '000000Z')} ${source}`);
  }
}

/** One JSON object a line, with `conn` and `op` as fields of their own. */
export function jsonFormat(service: string): Format {
  const pino = loadPackage('pino') as typeof Pino;
  let line = '';
  const logger = pino(
    { name: service, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    { write: (text) => (line = text) },
  );
  return (text, severity) => {
    const [, conn, op] = /^conn=(\d+)(?: op=(\d+))?/.exec(text) ?? [];
    logger[severity]({ conn: conn && Number(conn), op: op && Number(op) }, '%s', text);
    return line;
  };
}

/** The facilities that `-l` takes, with their numbers. */
export const FACILITIES = new Map<string, number>([
  ['user', 1],
  ['daemon', 3],
  ...Array.from({ length: 8 }, (_, n) => [`local${n}`, 16 + n] as const),
]);

/** slapd logs everything at the priority debug; warnings and errors get their own here. */
export function syslogFormat(facility: number): Format {
  const priorities = { error: 3, warn: 4, info: 7 };
  return (text, severity) => `<${facility * 8 + priorities[severity]}>${text}\n`;
}
