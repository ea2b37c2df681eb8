import type { Resource } from '../config/compile/build.ts';
import type { Request } from '../ldap/request.ts';
import { Code, describeResult, type Result } from '../ldap/result.ts';
import type { Logger } from '../log/logger.ts';
import type { Drain } from './drain.ts';
import { drained, type Failure, failureOf, STOPPED, unreachable } from './failure.ts';
import { Quarantine, type QuarantineStep } from './quarantine.ts';
import { Replicas } from './replicas.ts';
import { countOperation, noTraffic } from './traffic.ts';
import { UriWatch } from './uri-watch.ts';

/** Enough to find attributes that select many entries, and a bound on what clients can make us remember. */
const MAX_BROAD_ATTRIBUTES = 256;

type Pattern = readonly QuarantineStep[] | undefined;

/** What outlives generations for as long as a target keeps its context and URIs. */
export class TargetRecord implements Resource {
  readonly replicas: Replicas;
  readonly traffic = noTraffic();
  /** Attributes, in lower case, whose equality filters select many entries. */
  readonly broadAttributes = new Set(['objectclass', 'objectcategory', 'memberof']);
  readonly drain: Drain;
  lastError: { at: number; message: string } | undefined;

  constructor(drain: Drain, uriDrains: readonly Drain[]) {
    this.drain = drain;
    this.replicas = new Replicas(uriDrains);
  }

  /** As a whole, or URI by URI. */
  get drained(): boolean {
    return this.drain.drained || this.replicas.isDrained(this.replicas.preferred);
  }

  close(): void {}
}

/**
 * Whether a target answers. That holds for one way of reaching it, so a change to its TLS settings, accounts or
 * timeouts begins a new one, which the requests that are still failing on the old way cannot quarantine.
 */
export class Health implements Resource {
  readonly quarantine = new Quarantine();
  readonly targetRecord: TargetRecord;
  readonly replicas: Replicas;
  readonly watches: readonly UriWatch[];
  /** Whether the last attempt got an answer; undefined before the first. */
  answering: boolean | undefined;
  readonly #name: string;
  readonly #log: Logger;

  constructor(name: string, targetRecord: TargetRecord, log: Logger) {
    this.targetRecord = targetRecord;
    this.replicas = targetRecord.replicas;
    this.watches = this.replicas.pending.map(() => new UriWatch());
    this.#name = name;
    this.#log = log;
  }

  get broadAttributes(): Set<string> {
    return this.targetRecord.broadAttributes;
  }

  admit(pattern: Pattern, now: number): 'open' | 'trial' | Failure {
    const admission = this.targetRecord.drained ? 'refused' : this.quarantine.admit(pattern, now);
    return admission === 'refused' ? this.#refusal(pattern, now) : admission;
  }

  /** As `admit`, but it takes no trial. */
  refusal(pattern: Pattern, now: number): Failure | undefined {
    return this.isBlocked(pattern) ? this.#refusal(pattern, now) : undefined;
  }

  #refusal(pattern: Pattern, now: number): Failure {
    if (this.targetRecord.drained) return drained(this.#name);
    const wait = Math.max(0, Math.ceil((this.quarantine.nextTrial(pattern)! - now) / 1000));
    const retryNote = wait === Infinity ? 'its trials have run out' : `the next trial is in ${wait} s`;
    return unreachable(`${this.#name}: quarantined; ${retryNote}`);
  }

  /** Whether an operation would be refused now. */
  isBlocked(pattern: Pattern): boolean {
    return this.targetRecord.drained || (this.quarantine.nextTrial(pattern) ?? 0) > performance.now();
  }

  record(kind: Request['kind'], result: Result, milliseconds: number, pattern: Pattern, trial: boolean): void {
    const failure = failureOf(result);
    if (result === STOPPED || failure === 'identity' || failure === 'busy') {
      if (trial) this.quarantine.undecided();
      return;
    }
    countOperation(this.targetRecord.traffic, kind, failure ? undefined : milliseconds);
    if (!failure && result.code !== Code.unavailable) return this.answered();
    if ((result as Failure).inconclusive) {
      this.targetRecord.lastError = { at: Date.now(), message: result.message! };
      if (trial) this.quarantine.undecided();
      return;
    }
    this.failed(failure ? result.message! : `${this.#name}: ${describeResult(result)}`);
    // A target that refuses the service account is there, and clients' own binds can use it.
    if (failure === 'refused') this.quarantine.succeeded();
    else if (trial || result.code === Code.unavailable) this.unavailable(pattern, trial);
  }

  unavailable(pattern: Pattern, trial: boolean): void {
    if (pattern && this.quarantine.failed(trial, performance.now())) this.#log.warn(`${this.#name}: quarantined`);
  }

  answered(): void {
    if (this.answering === false) this.#log.warn(`${this.#name}: answers again`);
    this.answering = true;
    this.quarantine.succeeded();
  }

  noteBroad(attribute: string): void {
    if (this.broadAttributes.size < MAX_BROAD_ATTRIBUTES) this.broadAttributes.add(attribute.toLowerCase());
  }

  /** Logs only the change from up to down, so that an outage cannot flood the log. */
  failed(message: string): void {
    if (this.answering !== false) this.#log.warn(message);
    this.answering = false;
    this.targetRecord.lastError = { at: Date.now(), message };
  }

  close(): void {
    for (const watch of this.watches) watch.close();
  }
}
