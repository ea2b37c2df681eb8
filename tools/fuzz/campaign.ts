import { getHeapStatistics } from 'node:v8';
import { createContext, Script } from 'node:vm';
import { asBytes, inflate, mutate, pick, type Pump, pumpOf, type Random, seeded } from './mutate.ts';

export interface Parser {
  /** Valid inputs to start from, as text. */
  readonly samples: readonly string[];
  /** Makes the bytes to parse from an input, where they differ. This is not measured. */
  readonly prepare?: (input: string) => string;
  /** May describe what became of the input, where a refusal is not thrown. */
  parse(bytes: Buffer): string | void;
  /** The errors with which it may refuse an input. */
  readonly refusals: readonly (abstract new (...args: never[]) => Error)[];
}

export interface Finding {
  readonly kind: 'exception' | 'hang' | 'superlinear' | 'allocation';
  readonly detail: string;
  readonly input: string | Pump;
}

const HANG_MS = 30_000;
const BATCH_MS = 200;
const PUMP_SIZES = [1 << 14, 1 << 16, 1 << 18, 1 << 20, 1 << 22];
/** Linear work is seldom taken to the largest size, where it may still overflow a stack. */
const LARGEST_EVERY = 25;
/** Four times the input takes four times as long if the work is linear, and sixteen times if it is quadratic. */
const WORST_RATIO = 9;
const WORTH_GROWING_MS = 1.5;
const WORTH_REPORTING_MS = 300;
/** Garbage that is not yet collected counts too, so this lies above the size of V8's young generation. */
const FREE_BYTES = 64 << 20;
const BYTES_PER_BYTE = 500;
const CORPUS_SIZE = 2000;
const LONGEST_KEPT = 4096;

/** Processor time, which other work on the machine does not stretch. */
function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function heldBytes(): number {
  const { used_heap_size: heap, external_memory: external } = getHeapStatistics();
  return heap + external;
}

/** Tries inputs on one parser. The inputs depend on the seed alone. */
export class Campaign {
  readonly findings = new Map<string, Finding>();
  inputs = 0;
  readonly #parser: Parser;
  readonly #growEvery: number;
  readonly #random: Random;
  readonly #corpus: string[];
  readonly #outcomes = new Set<string>();
  #current: string | Pump = '';
  #began = 0;

  /** One input in `growEvery` is also tried at growing sizes. */
  constructor(parser: Parser, seed: number, growEvery: number) {
    this.#growEvery = growEvery;
    this.#parser = parser;
    this.#random = seeded(seed);
    this.#corpus = parser.samples.map(asBytes);
  }

  /** Only a script's timeout can stop a loop or a regular expression that never ends. */
  run(seconds: number, mostInputs: number): void {
    const end = cpuMs() + seconds * 1000;
    const batch = (): void => {
      for (const until = Date.now() + BATCH_MS; Date.now() < until && this.inputs < mostInputs;) this.#step();
    };
    const [script, context] = [new Script('batch()'), createContext({ batch })];
    while (cpuMs() < end && this.inputs < mostInputs) {
      try {
        script.runInContext(context, { timeout: BATCH_MS + HANG_MS });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
        const spent = cpuMs() - this.#began;
        // With less, it was the machine that was slow.
        if (spent > HANG_MS / 10) this.#report('hang', `stopped after ${Math.round(spent)} ms`);
      }
    }
  }

  #step(): void {
    const random = this.#random;
    const input = (this.#current = mutate(random, this.#corpus));
    const pump = random(this.#growEvery) === 0 && pumpOf(random, pick(random, [input, pick(random, this.#corpus)]));
    this.inputs++;
    // The wording of a refusal stands in for coverage: a new one means that the input got somewhere new.
    const outcome = this.#try(input)
      .outcome.replace(/".*"|\S*[^a-z ]\S*/gs, '')
      .slice(0, 60);
    const isNew = this.#outcomes.size < CORPUS_SIZE && this.#outcomes.size < this.#outcomes.add(outcome).size;
    const isWanted = isNew || (outcome === '' && random(50) === 0);
    if (isWanted && input.length <= LONGEST_KEPT) this.#keep(input);
    if (pump) this.#grow(pump);
  }

  #keep(input: string): void {
    const given = this.#parser.samples.length;
    this.#corpus[this.#corpus.length < CORPUS_SIZE ? this.#corpus.length : given + this.#random(CORPUS_SIZE - given)] =
      input;
  }

  #grow(pump: Pump): void {
    this.#current = pump;
    const goesOn = this.#random(LARGEST_EVERY) === 0;
    let before = Infinity;
    for (const size of PUMP_SIZES) {
      const input = inflate(pump, size);
      let { ms } = this.#try(input);
      // A second try tells slow work from a pause of the collector.
      if (ms > before * WORST_RATIO) ms = Math.min(ms, this.#try(input).ms);
      if (ms > before * WORST_RATIO && ms > WORTH_REPORTING_MS) {
        return this.#report('superlinear', `${Math.round(before)} ms, then ${Math.round(ms)} ms for ${size >> 10} kB`);
      }
      const seemsLinear = ms < WORTH_GROWING_MS || (before < Infinity && ms < before * 5);
      if (ms > WORTH_REPORTING_MS || (seemsLinear && !goesOn)) return;
      before = ms;
    }
  }

  #try(input: string): { outcome: string; ms: number } {
    const { prepare, parse, refusals } = this.#parser;
    const bytes = Buffer.from(prepare?.(input) ?? input, 'latin1');
    const held = heldBytes();
    let outcome = '';
    this.#began = cpuMs();
    try {
      outcome = parse(bytes) ?? '';
    } catch (error) {
      const { name, message, stack } = error as Error;
      const where = /\bat .*\/(src\/.*?:\d+)/.exec(stack ?? '')?.[1] ?? 'no place';
      if (refusals.some((refusal) => error instanceof refusal)) outcome = message;
      else this.#report('exception', `${name} at ${where}: ${message.slice(0, 200)}`, `${name} ${where}`);
    }
    const ms = cpuMs() - this.#began;
    const grown = heldBytes() - held;
    if (grown > FREE_BYTES + bytes.length * BYTES_PER_BYTE) {
      this.#report('allocation', `${grown >> 20} MB for ${bytes.length} bytes`);
    }
    return { outcome: outcome.slice(0, 400), ms };
  }

  /** Keeps the shortest input of each exception, and one of each piece that is slow when repeated. */
  #report(kind: Finding['kind'], detail: string, identity?: string): void {
    const input = this.#current;
    const key = `${kind} ${identity ?? (typeof input === 'string' ? input : input.first)}`;
    const known = this.findings.get(key);
    if (known && JSON.stringify(known.input).length <= JSON.stringify(input).length) return;
    this.findings.set(key, { kind, detail, input });
  }
}
