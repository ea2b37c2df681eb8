// When gathered messages are written. Waking a peer costs more than all our work on a message, so a busy server is a
// quarter faster for writing in bursts; on a quiet one, waiting for company is only a delay.

/** What the schedule needs of an outbox. The two marks are the schedule's own. */
export interface Scheduled {
  isDue: boolean;
  isWaiting: boolean;
  flush(): void;
}

/** While each turn of the event loop adds to a burst, it waits for another, but not once it is this many ms old. */
const GATHERING = 1;
/** After this many bursts in a row of one message each, so many leave at once before we look for company again. */
const LONELY_BURSTS = 8;
const EXPRESS_MESSAGES = 128;
/** The longest, in milliseconds, that part of an answer waits for the rest. */
const PATIENCE = 25;

const due: Scheduled[] = [];
const waiting: Scheduled[] = [];
let messages = 0;
let messagesLastTurn = 1;
let burstBegan = 0;
let lonelyBursts = 0;
let express = 0;

function endTurn(): void {
  if (messages > messagesLastTurn && performance.now() - burstBegan < GATHERING) {
    messagesLastTurn = messages;
    return void setImmediate(endTurn);
  }
  lonelyBursts = messages === 1 ? lonelyBursts + 1 : 0;
  if (lonelyBursts >= LONELY_BURSTS) express = EXPRESS_MESSAGES;
  messages = 0;
  messagesLastTurn = 1;
  for (const outbox of due.splice(0)) {
    outbox.isDue = false;
    outbox.flush();
  }
}

function endPatience(): void {
  for (const outbox of waiting.splice(0)) {
    outbox.isWaiting = false;
    outbox.flush();
  }
}

/** For a request or a result, which somebody is waiting for. */
export function writeSoon(outbox: Scheduled): void {
  if (express > 0) {
    express--;
    return outbox.flush();
  }
  if (messages++ === 0) {
    burstBegan = performance.now();
    setImmediate(endTurn);
  }
  if (!outbox.isDue) due.push(outbox);
  outbox.isDue = true;
}

/** For an entry. A target writes it and its result separately, and passing both on at once saves a wake-up. */
export function writeWithRest(outbox: Scheduled): void {
  if (!outbox.isWaiting && waiting.push(outbox) === 1) setTimeout(endPatience, PATIENCE);
  outbox.isWaiting = true;
}
