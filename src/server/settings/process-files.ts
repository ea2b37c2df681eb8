import { rmSync, writeFileSync } from 'node:fs';
import type { Logger } from '../../log/logger.ts';
import type { Options } from './options.ts';

/** `pidfile` and `argsfile`, which follow the configuration and go when the server does. */
export class ProcessFiles {
  readonly #log: Logger;
  #written = new Map<string, string>();

  constructor(log: Logger) {
    this.#log = log;
  }

  follow({ pidFile, argsFile }: Partial<Options>): void {
    const wanted = new Map<string, string>();
    if (pidFile) wanted.set(pidFile, `${process.pid}\n`);
    if (argsFile) wanted.set(argsFile, `${process.argv.slice(1).join(' ')} \n`);
    const known = this.#written;
    this.#written = wanted;
    try {
      for (const path of known.keys()) if (!wanted.has(path)) rmSync(path, { force: true });
      for (const [path, text] of wanted) if (known.get(path) !== text) writeFileSync(path, text, { mode: 0o644 });
    } catch (error) {
      this.#log.error(`cannot keep the pidfile and the argsfile: ${(error as Error).message}`);
    }
  }

  remove(): void {
    this.follow({});
  }
}
