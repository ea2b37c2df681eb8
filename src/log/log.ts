import { FileOutput, type Rotation } from './file.ts';
import {
  type Format,
  jsonFormat,
  type LINE_FORMATS,
  lineFormat,
  oneLine,
  type Severity,
  syslogFormat,
} from './formats.ts';
import { Level, type Logger } from './logger.ts';
import { type Output, StreamOutput, SyslogOutput } from './outputs.ts';

/** What the command line says. It holds for the life of the process. */
export interface LogOptions {
  /** `-d`: the levels for stderr. Without it stderr follows `loglevel`, unless syslog does. */
  readonly debug?: number | undefined;
  /** `-s`: stands in for a missing `loglevel`. */
  readonly defaultLevels?: number | undefined;
  /** The number of the facility, if syslog is wanted even without a `loglevel`. */
  readonly facility?: number | undefined;
  /** Reach syslog at once, in case it is wanted when that is no longer possible. */
  readonly earlySyslog?: boolean | undefined;
  readonly service?: string | undefined;
  readonly json?: boolean | undefined;
  /** Takes each line instead of stderr, without a time or a line ending. */
  readonly take?: ((line: string) => void) | undefined;
}

/** What the configuration says. */
export interface LogSettings {
  readonly levels: number | undefined;
  readonly file:
    | {
        readonly path: string;
        readonly format: (typeof LINE_FORMATS)[number];
        readonly only: boolean;
        readonly rotation: Rotation | undefined;
      }
    | undefined;
}

interface Destination {
  readonly format: Format;
  readonly output: Output;
}

export const LOCAL4 = 20;
/** A client could otherwise make each of its requests cost megabytes of log. */
const LONGEST_LINE = 8000;

/** Sends each line to those of stderr, the log file and syslog that want its level. */
export class Log implements Logger {
  readonly #options: LogOptions;
  readonly #service: string;
  readonly #json: Format | undefined;
  readonly #console: Destination;
  #file: (Destination & { readonly key: string }) | undefined;
  #syslog: Destination | undefined;
  #routes: readonly (Destination & { readonly levels: number })[] = [];
  #levels = 0;

  constructor(options: LogOptions = {}) {
    this.#options = options;
    this.#service = options.service ?? 'metadir';
    this.#json = options.json ? jsonFormat(this.#service) : undefined;
    const { take } = options;
    const format = this.#json ?? lineFormat('debug', this.#service);
    this.#console = take
      ? { format: (text) => text, output: { write: take, flush() {}, close() {} } }
      : { format, output: new StreamOutput(process.stderr, format) };
    this.#route([[this.#console, options.debug ?? 0]]);
    if (options.earlySyslog) this.#openSyslog();
  }

  enabled(level: number): boolean {
    return (this.#levels & level) !== 0;
  }

  write(level: number, text: string): void {
    if (this.enabled(level)) this.#emit(level, text, 'info');
  }

  warn(text: string): void {
    this.#emit(0, `warning: ${text}`, 'warn');
  }

  error(text: string): void {
    this.#emit(0, `error: ${text}`, 'error');
  }

  configure(settings: LogSettings): void {
    const { debug, facility, defaultLevels = Level.stats, take } = this.#options;
    const levels = settings.levels ?? defaultLevels;
    const file = this.#openFile(settings.file);
    if (file && settings.file?.only) return this.#route([[file, levels | (debug ?? 0)]]);
    // Under -d, slapd's `loglevel` still goes to syslog; here only if one was written, since the default is not free.
    const wanted = facility !== undefined || (debug !== undefined && Boolean(settings.levels));
    const syslog = wanted && !take ? this.#openSyslog() : undefined;
    this.#route([
      [this.#console, debug ?? (syslog || file ? 0 : levels)],
      [file, levels | (debug ?? 0)],
      [syslog, levels],
    ]);
  }

  flush(): void {
    for (const destination of [this.#console, this.#file, this.#syslog]) destination?.output.flush();
  }

  /** Later lines still reach stderr. */
  close(): void {
    for (const destination of [this.#console, this.#file, this.#syslog]) destination?.output.close();
    this.#file = this.#syslog = undefined;
    this.#route([[this.#console, 0]]);
  }

  /** Any level at all brings `none` with it. */
  #route(routes: readonly (readonly [Destination | undefined, number])[]): void {
    this.#routes = routes.flatMap(([to, levels]) => (to ? [{ ...to, levels: levels && levels | Level.none }] : []));
    this.#levels = this.#routes.reduce((all, { levels }) => all | levels, 0);
  }

  #emit(level: number, text: string, severity: Severity): void {
    const line = oneLine(text.length > LONGEST_LINE ? `${text.slice(0, LONGEST_LINE)}...` : text);
    for (const { levels, format, output } of this.#routes) {
      if (severity === 'info' && (levels & level) === 0) continue;
      output.write(format(line, severity));
      if (severity !== 'info' || level === Level.none) output.flush();
    }
  }

  #openFile(settings: LogSettings['file']): Destination | undefined {
    const key = JSON.stringify(settings);
    const old = this.#file;
    if (old?.key === key) return old;
    old?.output.flush();
    try {
      const format = settings && (this.#json ?? lineFormat(settings.format, this.#service));
      this.#file = format && { key, format, output: new FileOutput(settings.path, settings.rotation, format) };
      old?.output.close();
    } catch (error) {
      this.error(`cannot open the log file: ${(error as Error).message}`);
    }
    return this.#file;
  }

  #openSyslog(): Destination | undefined {
    if (this.#syslog || !SyslogOutput.available()) return this.#syslog;
    const format = syslogFormat(this.#options.facility ?? LOCAL4);
    const failed = (error: Error): void => this.warn(`nothing reaches syslog without logger(1): ${error.message}`);
    return (this.#syslog = { format, output: new SyslogOutput(this.#service, format, failed) });
  }
}
