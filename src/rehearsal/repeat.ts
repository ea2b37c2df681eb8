import type { SessionState } from '../api/operation.ts';
import { type Answers, compareAnswers, confirmDifferences, type Difference } from '../differences/compare.ts';
import { Digest } from '../differences/digest.ts';
import type { Question } from '../differences/shape.ts';
import { Code, type Result } from '../ldap/result.ts';
import { divert, type SearchSink } from '../ldap/sink.ts';
import type { Generation } from '../server/directory/generation.ts';
import { ClientOperation } from '../server/operations/client-operation.ts';
import { SimulatedOperation } from '../server/operations/simulated.ts';
import type { ClientSession } from '../server/session/client-session.ts';
import { SessionCopy } from '../server/session/session-copy.ts';
import { Deadline } from '../util/deadline.ts';
import { TESTS_PASSWORD, testsPassword } from './eligibility.ts';

/** For one round, in which both sides are asked. */
export const ROUND_MS = 5000;
/** Two rounds would let a value that keeps flipping pass for a difference now and then. */
const CONFIRMATIONS = 2;
/** More than this on a client's own link may keep the client's next answer waiting, which it bears for so long. */
const LARGE_BYTES = 256 * 1024;
const CLIENT_PATIENCE_MS = 20;

const STOPPED: Result = { code: Code.canceled };
const OUTAGES: ReadonlySet<number> = new Set([Code.unavailable, Code.busy]);

type Side = keyof Answers;

/** Why a request was not compared. `trouble` if the candidate may be to blame. */
export interface Miss {
  readonly reason: string;
  readonly trouble?: boolean;
}

export interface Comparison {
  readonly answers: Answers;
  /** Undefined where the answers differed, but so did each from itself. */
  readonly differences: readonly Difference[] | undefined;
}

export interface RepeatOptions {
  readonly generations: Readonly<Record<Side, Generation>>;
  /** For each of the four digests that are held at most. */
  readonly budget: number;
  askingAgain(): void;
}

/** The repeats that run on one client's own link. */
class RepeatsOnLink implements SessionState {
  readonly repeats = new Set<Repeat>();

  unbind(): void {
    for (const repeat of this.repeats) repeat.stop({ reason: 'the client bound again too soon' });
  }
}

/** One request of a client, asked of both generations. It is made while the client is still who asked. */
export class Repeat {
  readonly #question: Question;
  readonly #client: ClientSession;
  readonly #options: RepeatOptions;
  readonly #sessions: Record<Side, SessionCopy>;
  readonly #onLink: RepeatsOnLink | undefined;
  readonly #asking = new Map<Side, SimulatedOperation>();
  #miss: Miss | undefined;
  #bytes = 0;

  constructor(question: Question, client: ClientSession, options: RepeatOptions) {
    this.#question = question;
    this.#client = client;
    this.#options = options;
    this.#sessions = { before: new SessionCopy(client), after: new SessionCopy(client) };
    this.#onLink = this.#sessions.before.states.borrowed ? client.state(RepeatsOnLink) : undefined;
    this.#onLink?.repeats.add(this);
  }

  async run(): Promise<Comparison | Miss> {
    try {
      return await this.#compare();
    } finally {
      this.#onLink?.repeats.delete(this);
      for (const { states } of Object.values(this.#sessions)) states.close(this.#client.host.log);
    }
  }

  /** The first reason counts. */
  stop(miss: Miss): void {
    this.#miss ??= miss;
    for (const operation of this.#asking.values()) operation.cutShort(STOPPED);
  }

  async #compare(): Promise<Comparison | Miss> {
    let answers = await this.#round(Math.random() < 0.5);
    if (!answers) return this.#miss!;
    let differences: readonly Difference[] | undefined = compareAnswers(answers);
    for (let round = 0; round < CONFIRMATIONS && differences?.length; round++) {
      this.#options.askingAgain();
      const again = await this.#round(round % 2 === 0);
      if (!again && round > 0) break;
      if (!again) return { reason: `a difference could not be confirmed: ${this.#miss!.reason}`, trouble: true };
      differences = confirmDifferences(answers, again);
      answers = again;
    }
    return { answers, differences };
  }

  /** Whichever side goes second finds the target's caches warm, so they take turns. Undefined after a miss. */
  async #round(candidateFirst: boolean): Promise<Answers | undefined> {
    if (this.#miss) return undefined;
    this.#bytes = 0;
    const deadline = new Deadline(ROUND_MS, () => {
      const trouble = !this.#asking.has('before');
      this.stop({
        reason: `${trouble ? 'the candidate gave' : 'there was'} no answer in ${ROUND_MS / 1000} s`,
        trouble,
      });
    });
    const early = candidateFirst ? this.#ask('after') : undefined;
    const [before, after] = await Promise.all([this.#ask('before'), early ?? this.#ask('after')]);
    deadline.cancel();
    if (before.declined) this.#miss ??= { reason: 'the client has no connection of its own to the target' };
    if (after.declined) this.#miss ??= { reason: 'the candidate would need the client to bind anew', trouble: true };
    if (OUTAGES.has(before.digest.code) && OUTAGES.has(after.digest.code))
      this.#miss ??= { reason: 'neither configuration could serve it' };
    return this.#miss ? undefined : { before: before.digest, after: after.digest };
  }

  async #ask(side: Side): Promise<{ digest: Digest; declined: boolean }> {
    const question = this.#question;
    const generation = this.#options.generations[side];
    const digest = new Digest(this.#options);
    const operation = new SimulatedOperation(generation, this.#sessions[side], this.#client.host.log);
    const { simulation } = operation;
    // A map may give a password attribute any name.
    simulation.beforeSending = (sent) => {
      const asks = sent.kind === 'search' || sent.kind === 'compare';
      if (asks && testsPassword(sent, generation)) this.stop({ reason: TESTS_PASSWORD });
    };
    this.#asking.set(side, operation);
    digest.end(
      await (question.kind === 'search' ? operation.search(question, this.#sink(digest)) : operation.compare(question)),
    );
    this.#asking.delete(side);
    if (simulation.needsCookie) this.stop({ reason: "it would take pages on the client's own connection" });
    return { digest, declined: simulation.declined === true };
  }

  /** It runs inside the reading of a link that clients use, so nothing may be thrown. */
  #sink(digest: Digest): SearchSink {
    const take = (part: 'entry' | 'other') => (bytes: Buffer, start: number, end: number) => {
      try {
        digest[part](bytes, start, end);
      } catch {
        this.stop({ reason: 'its answer is malformed' });
      }
      if (this.#onLink && (this.#bytes += end - start) > LARGE_BYTES) this.#giveWay();
    };
    return divert(digest, { entry: take('entry'), other: take('other') });
  }

  #giveWay(): void {
    const { running, idleSince } = this.#client;
    if (running.some((each) => each instanceof ClientOperation) && performance.now() - idleSince > CLIENT_PATIENCE_MS)
      this.stop({ reason: "its answer is large, and gave way to the client's next request" });
  }
}
