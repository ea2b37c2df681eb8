// Long work shares one short slice of each turn of the event loop. A slice for each piece of work would let a client
// lengthen the turn by asking for many.
import { FairQueue } from './fair-queue.ts';

const SLICE_MS = 4;
/** While steps are shorter than this, the clock is read only for every eighth. */
const SHORT_STEP_MS = 0.05;
const UNTIMED_STEPS = 7;

const waiting = new FairQueue<() => void>();
/** Infinity until work asks for the first time in a turn. */
let endsAt = Infinity;
let readAt = 0;
let untimed = 0;
let scheduled = false;

function renew(): void {
  endsAt = Infinity;
  untimed = 0;
}

/** Resumes one after the other, each when the promises of the last have run as far as they can. */
function resumeNext(): void {
  if (waiting.empty || sliceIsOver()) return renew();
  waiting.take()!();
  queueMicrotask(() => process.nextTick(resumeNext));
}

function onTurn(): void {
  scheduled = false;
  renew();
  resumeNext();
}

function awaitTurn(): void {
  if (!scheduled) setImmediate(onTurn);
  scheduled = true;
}

/** To be asked before each step. `overtime`, in milliseconds, is for work that is seldom the long kind. */
export function sliceIsOver(overtime = 0): boolean {
  if (untimed-- > 0) return false;
  const now = performance.now();
  if (endsAt === Infinity) {
    endsAt = now + SLICE_MS;
    awaitTurn();
  }
  untimed = now < endsAt && now - readAt < SHORT_STEP_MS ? UNTIMED_STEPS : 0;
  readAt = now;
  return now > endsAt + overtime;
}

/** Resolves when sockets have been served and it is the owner's turn. */
export function nextSlice(owner: object): Promise<void> {
  awaitTurn();
  return new Promise((resolve) => waiting.add(resolve, owner));
}
