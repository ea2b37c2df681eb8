import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Operation } from '../api/operation.ts';
import type { Candidate } from '../config/compile/running.ts';
import { type Report, ReportBuilder } from '../differences/report.ts';
import type { Question } from '../differences/shape.ts';
import { LdapError } from '../ldap/result.ts';
import type { Generation } from '../server/directory/generation.ts';
import type { ClientOperation } from '../server/operations/client-operation.ts';
import type { ClientSession } from '../server/session/client-session.ts';
import { Deadline } from '../util/deadline.ts';
import { isAdministrative, objectionTo } from './eligibility.ts';
import { type Comparison, type Miss, Repeat } from './repeat.ts';
import { Sampler } from './sampler.ts';
import type { RehearsalSlot } from './slot.ts';

/** A worker that hears nothing of the leader for so long takes it for dead. */
const LEADER_SILENCE_MS = 10_000;
const MAX_REPEATS = 32;
const MAX_IDENTITIES = 10_000;
/** A digest gets this much for each entry that the client got, and for some more. */
const ENTRY_BYTES = 3000;
const SPARE_ENTRIES = 50;
const DIGESTS = 4;

/** One worker's part of the rate, in repeats a second, and of the memory. */
export interface Share {
  readonly rate: number;
  readonly bytes: number;
}

/** A rehearsal in one worker, from the compiling of its candidate to its report. */
export class WorkerRehearsal {
  readonly id: string;
  /** Undefined once it has been given back. */
  candidate: Candidate | undefined;
  readonly #slot: RehearsalSlot;
  readonly #rate: number;
  readonly #report = new ReportBuilder();
  readonly #repeats = new Set<Repeat>();
  /** The client of each of those. */
  readonly #clients: ClientSession[] = [];
  /** By their keys, the identities that were seen, with the names of those that have had no turn. */
  readonly #seen = new Map<string, string | true>();
  readonly #silence = new Deadline(LEADER_SILENCE_MS, () => void this.end());
  /** Half of the memory is left to the report and to buffers. */
  #freeBytes: number;

  constructor(slot: RehearsalSlot, id: string, candidate: Candidate, { rate, bytes }: Share) {
    this.#slot = slot;
    this.id = id;
    this.candidate = candidate;
    this.#rate = rate;
    this.#freeBytes = bytes / 2;
  }

  get repeating(): number {
    return this.#repeats.size;
  }

  heardFromLeader(): void {
    this.#silence.restart(LEADER_SILENCE_MS);
  }

  start(): void {
    if (!this.candidate) return;
    const sampler = new Sampler(this.#rate, performance.now());
    this.#slot.activity.tap = (operation: Operation) => this.#consider(operation as ClientOperation, sampler);
  }

  stopSampling(): void {
    this.#slot.activity.tap = undefined;
  }

  /** Does no more, and keeps the report for the leader. */
  interrupt(reason: string): void {
    if (this.candidate) this.#report.trouble(`the rehearsal ended early: ${reason}`);
    this.#halt();
  }

  async end(): Promise<Report> {
    this.#halt();
    this.#silence.cancel();
    this.#slot.taken = undefined;
    // The repeats that were stopped count themselves.
    await nextTurn();
    for (const name of this.#seen.values())
      if (name !== true) this.#report.leftOut(name, 'sampling passed over this client');
    return this.#report.report();
  }

  #halt(): void {
    this.stopSampling();
    for (const repeat of this.#repeats) repeat.stop({ reason: 'the rehearsal ended' });
    this.candidate?.release();
    this.candidate = undefined;
  }

  /** Every operation comes here, and nothing is allocated for one that is passed over. */
  #consider(operation: ClientOperation, sampler: Sampler): void {
    const { request, session, directory, identity, stopped } = operation;
    if (request?.kind !== 'search' && request?.kind !== 'compare') return;
    if (stopped === 'abandoned' || stopped === 'cancelled' || directory !== session.host.live) return;
    const crowded = this.repeating >= MAX_REPEATS / 2 || this.#clients.includes(session);
    const taken = this.repeating < MAX_REPEATS && sampler.takes(identity.key, request, performance.now(), crowded);
    if (!taken && (this.#seen.has(identity.key) || this.#seen.size >= MAX_IDENTITIES)) return;
    const question = request as Question;
    if (isAdministrative(question, directory) || isAdministrative(question, this.candidate!.value as Generation))
      return;
    if (this.#seen.size < MAX_IDENTITIES || this.#seen.has(identity.key))
      this.#seen.set(identity.key, taken || identity.text);
    if (taken) this.#repeat(question, operation, sampler).catch((error: unknown) => this.#failed(error, identity.text));
  }

  async #repeat(question: Question, operation: ClientOperation, sampler: Sampler): Promise<void> {
    const { session, directory, identity, entries, weight } = operation;
    const generations = { before: directory, after: this.candidate!.value as Generation };
    const reason = objectionTo(question, generations.before) ?? objectionTo(question, generations.after);
    if (reason) return this.#report.missed(identity.text, reason);
    const spare = this.#freeBytes / 2 - weight;
    if (spare <= 0) return this.#report.missed(identity.text, 'it does not fit in the memory');
    const budget = Math.floor(Math.min((entries + SPARE_ENTRIES) * ENTRY_BYTES, spare / DIGESTS));
    const repeat = new Repeat(question, session, { generations, budget, askingAgain: () => sampler.charge() });
    const running = session.host.acquire();
    this.#freeBytes -= weight + DIGESTS * budget;
    this.#repeats.add(repeat);
    this.#clients.push(session);
    try {
      // The client's answer leaves first.
      await nextTurn();
      this.#record(identity.text, question, await repeat.run());
    } finally {
      this.#clients.splice(this.#clients.indexOf(session), 1);
      this.#repeats.delete(repeat);
      this.#freeBytes += weight + DIGESTS * budget;
      running.release();
    }
  }

  #record(identity: string, question: Question, outcome: Comparison | Miss): void {
    const report = this.#report;
    if ('reason' in outcome) {
      if (outcome.trouble) report.trouble(`for ${identity || 'anonymous'}, ${outcome.reason}`);
      return report.failed(identity, question, outcome.reason);
    }
    if (!outcome.differences)
      report.note('Some data changed between two askings, and was not held against the candidate.');
    report.compared(identity, question, outcome.answers, outcome.differences ?? []);
  }

  #failed(error: unknown, identity: string): void {
    if (error instanceof LdapError) return this.#report.missed(identity, 'it is malformed');
    this.#slot.log.error(`a rehearsal failed: ${error instanceof Error ? error.stack : String(error)}`);
    this.interrupt("an internal error; see the server's log");
  }
}
