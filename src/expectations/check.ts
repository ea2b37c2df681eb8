import type { Directory } from '../api/database.ts';
import { EMPTY_DN } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { decodeEntry } from '../ldap/response-codec.ts';
import { Code, describeResult, type Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import type { Logger } from '../log/logger.ts';
import { descriptionMatcher } from '../schema/description.ts';
import type { Schema } from '../schema/model.ts';
import type { Generation } from '../server/directory/generation.ts';
import { Unattended } from '../server/operations/internal.ts';
import { SimulatedOperation } from '../server/operations/simulated.ts';
import type { Expectation } from './settings.ts';

export const SECONDS = 5;
/** What the strongest of today's ciphers gives. */
const TLS_STRENGTH = 256;
const STOPPED: Result = { code: Code.timeLimitExceeded };

function countOf(entries: number): string {
  return entries === 1 ? '1 entry' : `${entries} entries`;
}

/** Counts entries, and keeps nothing of them but what is wrong with the first that is wrong. */
class Examiner implements SearchSink {
  readonly lagging = false;
  entries = 0;
  fault: string | undefined;
  readonly #required: readonly (readonly [string, (name: string) => boolean])[];
  readonly #forbidden: readonly ((name: string) => boolean)[];

  constructor({ required, forbidden }: Expectation, schema: Schema) {
    this.#required = required.map((name) => [name, descriptionMatcher(name, schema)]);
    this.#forbidden = forbidden.map((name) => descriptionMatcher(name, schema));
  }

  entry(bytes: Buffer, start: number, end: number): void {
    this.entries++;
    if (this.#required.length + this.#forbidden.length > 0)
      this.fault ??= this.#faultOf(decodeEntry(bytes, start, end));
  }

  other(): void {}

  whenReady(resume: () => void): void {
    resume();
  }

  #faultOf({ dn, attributes }: Entry): string | undefined {
    const held = attributes.filter(({ values }) => values.length > 0).map(({ name }) => name);
    const [missing] = this.#required.find(([, matches]) => !held.some(matches)) ?? [];
    if (missing) return `"${dn}" came without ${missing}`;
    const shown = held.find((name) => this.#forbidden.some((matches) => matches(name)));
    return shown && `"${dn}" came with ${shown}`;
  }
}

/** One expectation on one generation. */
export class Check {
  /** What was seen, if it does not hold. It never rejects. */
  readonly fault: Promise<string | undefined>;
  readonly #client: Unattended;
  readonly #directory: Generation;
  readonly #log: Logger;
  #operation: SimulatedOperation | undefined;

  constructor(expectation: Expectation, directory: Directory, log: Logger) {
    // A server has no other kind.
    this.#directory = directory as Generation;
    this.#log = log;
    // Where TLS is demanded and offered, the clients that matter use it.
    this.#client = new Unattended(directory, { tlsSsf: this.#directory.options.tls ? TLS_STRENGTH : 0 });
    this.fault = this.#run(expectation).finally(() => this.#client.close(log));
  }

  /** It then counts as unanswered. */
  stop(): void {
    this.#client.close(this.#log);
    this.#operation?.cutShort(STOPPED);
  }

  #begin(identity = EMPTY_DN): SimulatedOperation {
    return (this.#operation = new SimulatedOperation(
      this.#directory,
      { session: this.#client.session, identity },
      this.#log,
    ));
  }

  async #run(expectation: Expectation): Promise<string | undefined> {
    const { as, request, entries, orMore } = expectation;
    const late = `there was no answer within ${SECONDS} s`;
    // Most anonymous clients bind too.
    const bind = await this.#begin().mayBind(as ?? EMPTY_DN);
    if (this.#client.stopped) return late;
    if (bind.code !== Code.success)
      return `a bind as ${as ? `"${as.text}"` : 'anonymous'} would give ${describeResult(bind)}`;
    const seen = new Examiner(expectation, this.#directory.schema);
    const search = this.#begin(as);
    const result = await search.search(request, seen);
    if (result === STOPPED) return late;
    if (result.code !== Code.success) return `the search gave ${describeResult(result)}`;
    const partial = search.simulation.partial ? `, in a partial answer (${result.message || 'a target failed'})` : '';
    if (orMore ? seen.entries < entries : seen.entries !== entries || partial) {
      return `the search gave ${countOf(seen.entries)}${partial}`;
    }
    return seen.fault;
  }
}
