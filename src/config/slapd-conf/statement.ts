import { ConfigError, locate, type Origin } from '../error.ts';
import type { Directive } from '../settings/directive.ts';

/** A directive, and where it stands. */
export interface Statement extends Directive {
  /** The name in lower case. */
  readonly key: string;
  readonly origin: Origin;
  /** For a schema definition, the name of the cn=schema child that takes it. */
  readonly schemaName?: string | undefined;
  /** The indented lines that it runs on to, by their first word. One of them may have been meant to stand alone. */
  readonly continuations?: readonly { readonly line: number; readonly word: string }[] | undefined;
}

/** A statement that the file implies and does not spell out. */
export function implied(origin: Origin, name: string, args: readonly string[]): Statement {
  return { name, key: name.toLowerCase(), args, rest: args.join(' '), origin };
}

const MAX_ERRORS = 1000;

/** What is wrong with a file, collected so that one run can report it all. */
export class Findings {
  readonly errors: ConfigError[] = [];
  readonly warnings: ConfigError[] = [];
  /** Where in `warnings` each old form has its own. */
  readonly #oldForms = new Map<Origin, number>();

  /** Whether there are so many faults that this is probably another kind of file, and not worth reading on. */
  get #hopeless(): boolean {
    return this.errors.length >= MAX_ERRORS;
  }

  fail(reason: string, origin: Origin): void {
    this.errors.push(new ConfigError(reason, { origin }));
  }

  warn(reason: string, origin: Origin): void {
    this.warnings.push(new ConfigError(reason, { origin }));
  }

  /** A line can be old in several ways. Only its final spelling is shown. */
  noteOldForm(spelling: string, origin: Origin): void {
    const position = this.#oldForms.get(origin) ?? this.warnings.length;
    this.#oldForms.set(origin, position);
    this.warnings[position] = new ConfigError(`an old form, read as: ${spelling}`, { origin });
  }

  /** Runs one step. If it refuses, the fault is recorded and the reading goes on. */
  attempt<T>(origin: Origin, step: () => T): T | undefined {
    if (this.#hopeless) return undefined;
    try {
      return step();
    } catch (error) {
      const located = locate(error, { origin });
      if (!(located instanceof ConfigError)) throw located;
      this.errors.push(located);
      if (this.#hopeless) this.fail(`reading stops here, after ${MAX_ERRORS} faults`, origin);
      return undefined;
    }
  }
}
