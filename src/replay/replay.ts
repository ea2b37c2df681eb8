import { setTimeout as sleep } from 'node:timers/promises';
import { type Answers, compareAnswers, confirmDifferences, type Difference } from '../differences/compare.ts';
import { foldDn } from '../differences/digest.ts';
import { type Report, ReportBuilder, type Timings } from '../differences/report.ts';
import { assertsPassword } from '../differences/shape.ts';
import type { SearchRequest } from '../ldap/request.ts';
import { Code, describeResult } from '../ldap/result.ts';
import type { Route } from '../upstream/route.ts';
import { readLines } from './lines.ts';
import { type LoggedSearch, requestOf, SearchGatherer, Unusable } from './searches.ts';
import { fingerprint, Seen } from './seen.ts';
import { NoAnswer, Server } from './server.ts';

const AT_ONCE = 8;
/** How many differences are kept, to be reported for other clients that sent the same search. */
const MAX_KEPT = 50_000;
const ABOUT_THE_SERVER = /(?:^|,)cn=(?:config|monitor)$/;

export interface ReplayOptions {
  readonly before: Route;
  readonly after: Route;
  /** Searches a second, to each server. */
  readonly rate: number;
  /** Milliseconds of silence to bear. */
  readonly timeout: number;
}

export interface Counts {
  bytes: number;
  lines: number;
  searches: number;
  /** Distinct searches that went to the servers. */
  sent: number;
  repeats: number;
  /** Lines that could not be used, by reason. */
  readonly unusable: Record<string, number>;
}

interface Verdict {
  readonly timings: Timings;
  readonly differences: readonly Difference[];
}

function printOf({ base, scope, deref, filter, attributes }: LoggedSearch): number {
  const names = attributes.toLowerCase().split(' ').sort().join(' ');
  return fingerprint(`${scope}${deref}${foldDn(base)}\n${filter}\n${names}`);
}

/** Sends the distinct searches of logs to two servers, and compares the answers. */
export class Replay {
  readonly counts: Counts = { bytes: 0, lines: 0, searches: 0, sent: 0, repeats: 0, unusable: {} };
  readonly #builder = new ReportBuilder();
  readonly #before: Server;
  readonly #after: Server;
  readonly #interval: number;
  readonly #seen = new Seen();
  /** Of the searches that are under way, and of those that differ. */
  readonly #verdicts = new Map<number, Promise<Verdict | undefined>>();
  #kept = 0;
  #running = 0;
  #onRoom: (() => void) | undefined;
  #nextAt = 0;
  #foundEntries = false;
  #stopped = false;
  #onStop: (() => void) | undefined;
  #onFault: ((error: unknown) => void) | undefined;

  constructor({ before, after, rate, timeout }: ReplayOptions) {
    this.#before = new Server(before, timeout);
    this.#after = new Server(after, timeout);
    this.#interval = 1000 / rate;
  }

  /** After a `stop` it returns at once, and may leave a read or a search waiting. */
  async run(paths: readonly string[]): Promise<Report> {
    await new Promise<void>((resolve, reject) => {
      [this.#onStop, this.#onFault] = [resolve, reject];
      this.#replay(paths).then(resolve, (error) =>
        error instanceof NoAnswer ? this.stop(error.message) : reject(error),
      );
    });
    this.#before.close();
    this.#after.close();
    if (this.#seen.full)
      this.#builder.note('There were too many distinct searches to remember; some may have been sent twice.');
    if (this.counts.sent > 0 && !this.#foundEntries && !this.#stopped)
      this.#builder.note('No search found an entry, which proves little. Give -D an identity that may read them.');
    return this.#builder.report();
  }

  stop(reason: string): void {
    if (!this.#stopped) this.#builder.trouble(`stopped before the end: ${reason}`);
    this.#stopped = true;
    this.#onStop?.();
  }

  async #replay(paths: readonly string[]): Promise<void> {
    await Promise.all([this.#before.check(), this.#after.check()]);
    const gatherer = new SearchGatherer((reason) => this.#unusable(reason));
    for (const path of paths) {
      for await (const lines of this.#read(path)) {
        if (this.#stopped) return;
        this.counts.lines += lines.length;
        for (const line of lines) gatherer.line(line);
        await this.#take(gatherer);
      }
    }
    gatherer.end();
    await this.#take(gatherer);
    while (this.#running > 0) await this.#room();
  }

  async *#read(path: string): ReturnType<typeof readLines> {
    try {
      yield* readLines(path, (bytes) => (this.counts.bytes += bytes));
    } catch (error) {
      this.#builder.trouble(`cannot read ${path}: ${(error as Error).message}`);
    }
  }

  #unusable(reason: string): void {
    this.counts.unusable[reason] = (this.counts.unusable[reason] ?? 0) + 1;
  }

  #room(): Promise<void> {
    return new Promise((resolve) => (this.#onRoom = resolve));
  }

  async #take({ ready }: SearchGatherer): Promise<void> {
    for (const search of ready.splice(0)) {
      while (this.#running >= AT_ONCE) await this.#room();
      if (this.#stopped) return;
      this.counts.searches++;
      const work = this.#begin(search);
      if (!work) continue;
      this.#running++;
      void work.catch(this.#onFault).then(() => {
        this.#running--;
        this.#onRoom?.();
      });
    }
  }

  /** Returns what there is to wait for, if anything. */
  #begin(search: LoggedSearch): Promise<unknown> | void {
    const { client } = search;
    const print = printOf(search);
    const earlier = this.#verdicts.get(print);
    const byClient = (): number => fingerprint(`${print} ${foldDn(client)}`);
    if (earlier || this.#seen.has(print)) {
      this.counts.repeats++;
      return earlier?.then((verdict) => {
        if (!verdict?.differences.length || this.#seen.has(byClient())) return;
        this.#seen.add(byClient());
        this.#builder.compared(client, requestOf(search)!, verdict.timings, verdict.differences);
      });
    }
    const request = requestOf(search);
    if (!request) return this.#unusable(Unusable.filter);
    if (assertsPassword(request)) return this.#builder.leftOut(client, 'an assertion on a password');
    if (ABOUT_THE_SERVER.test(foldDn(request.dn))) return this.#builder.leftOut(client, 'cn=config or cn=Monitor');
    this.#seen.add(print);
    const work = this.#judge(client, request).then((verdict) => {
      if (verdict) this.#builder.compared(client, request, verdict.timings, verdict.differences);
      const differences = verdict?.differences.length ?? 0;
      if (differences > 0 && (this.#kept += differences + 2) <= MAX_KEPT) this.#seen.add(byClient());
      else this.#verdicts.delete(print);
      return verdict;
    });
    this.#verdicts.set(print, work);
    return work;
  }

  /** Undefined if there is none; the report then says why. */
  async #judge(client: string, request: SearchRequest): Promise<Verdict | undefined> {
    try {
      await this.#turn();
      this.counts.sent++;
      const first = await this.#askBoth(request);
      const askAgain = (): Promise<Answers> => this.#turn().then(() => this.#askBoth(request));
      const differences = compareAnswers(first).length > 0 ? confirmDifferences(first, await askAgain()) : [];
      const timings = {
        before: { milliseconds: first.before.milliseconds },
        after: { milliseconds: first.after.milliseconds },
      };
      if (differences) return { timings, differences };
      this.#builder.missed(client, 'the data kept changing');
    } catch (error) {
      if (!(error instanceof NoAnswer)) throw error;
      this.#builder.missed(client, 'a server did not answer');
      if (error.gone) this.stop(error.message);
      else this.#builder.trouble(error.message);
    }
    return undefined;
  }

  /** Waits as `--rate` asks. */
  async #turn(): Promise<void> {
    if (this.#interval > 0) {
      const now = performance.now();
      // A timer is late by a millisecond or so, which a high rate must be allowed to make up.
      const at = Math.max(this.#nextAt, now - 5);
      this.#nextAt = at + this.#interval;
      if (at > now) await sleep(at - now);
    }
  }

  async #askBoth(request: SearchRequest): Promise<Answers> {
    const asked = [this.#before.ask(request), this.#after.ask(request)] as const;
    // Both must end, or a server that hangs would be sent more and more.
    await Promise.allSettled(asked);
    const [before, after] = await Promise.all(asked);
    if (before.code === after.code && (before.code === Code.unavailable || before.code === Code.busy))
      throw new NoAnswer(`both servers answered ${describeResult(before)}`, false);
    this.#foundEntries ||= before.entries.count + after.entries.count > 0;
    return { before, after };
  }
}
