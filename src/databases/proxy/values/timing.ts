import { ConfigError } from '../../../config/error.ts';
import { joinedBy, plainNumbers, respelled } from '../../../config/settings/respelling.ts';
import type { Syntax } from '../../../config/settings/setting.ts';
import {
  parseDuration,
  parseInteger,
  parseKeyword,
  plainDurations,
  word,
  words,
} from '../../../config/settings/syntaxes.ts';
import type { QuarantineStep } from '../../../upstream/quarantine.ts';
import type { Keepalive, Renewal } from '../../../upstream/route.ts';

const quarantineSteps: Syntax<QuarantineStep[]> = words('INTERVAL,TRIALS[;INTERVAL,TRIALS ...]', (args) => {
  const steps = args
    .join(' ')
    .split(/[;\s]+/)
    .filter(Boolean);
  const fix = 'write seconds and a count, as in 10,3;60,+';
  if (steps.length === 0) throw new ConfigError(`the pattern is empty; ${fix}`);
  return steps.map((step, position) => {
    const [interval, count, ...extra] = step.split(',');
    if (!interval || !count || extra.length > 0) throw new ConfigError(`"${step}" is not INTERVAL,TRIALS; ${fix}`);
    if (count === '+' && position < steps.length - 1) throw new ConfigError('+ never ends, so put it in the last step');
    return { seconds: parseDuration(interval), trials: count === '+' ? Infinity : parseInteger(count) };
  });
});

export const quarantinePattern = respelled(quarantineSteps, (text) =>
  plainDurations(joinedBy(';')(text)).replaceAll(/;+/g, ';'),
);

/** Nobody means so few milliseconds, and files that were written for meta have such numbers. */
const FEWEST_MILLISECONDS = 100;

export interface ConnectWait {
  readonly milliseconds: number;
  /** Whether a bare number was taken for seconds. */
  readonly guessed: boolean;
}

const wait: Syntax<ConnectWait> = word('MILLISECONDS | TIME', (value) => {
  const amount = parseDuration(value);
  const bare = /^\d+$/.test(value);
  if (bare && amount >= FEWEST_MILLISECONDS) return { milliseconds: amount, guessed: false };
  return { milliseconds: amount * 1000, guessed: bare && amount > 0 };
});

export const connectWait = respelled(wait, plainDurations);

/** Undefined where connections are never replaced. */
const renewalTimes: Syntax<Renewal | undefined> = words('TIME [INTERVAL]', (args) => {
  if (args.length < 1 || args.length > 2)
    throw new ConfigError('expected an age and perhaps an interval, as in 10m 5s');
  const [age, interval] = args.map((arg) => 1000 * parseDuration(arg));
  return age || interval ? { age: age!, interval: interval ?? 1000 } : undefined;
});

export const renewal = respelled(renewalTimes, plainDurations);

const TIMED_OPERATIONS = ['bind', 'add', 'delete', 'modrdn', 'modify', 'compare', 'search'] as const;

/** Seconds by operation; 0 or absent means not set. */
export type Timeouts = Partial<Record<(typeof TIMED_OPERATIONS)[number], number>>;

const timeoutList: Syntax<Timeouts> = words('[OPERATION=]SECONDS ...', (args) => {
  if (args.length === 0) throw new ConfigError('expected seconds, as in 10 or search=30 bind=5');
  const result: Timeouts = {};
  for (const arg of args) {
    const equals = arg.indexOf('=');
    const named = equals < 0 ? TIMED_OPERATIONS : [parseKeyword(arg.slice(0, equals), TIMED_OPERATIONS)];
    for (const operation of named) result[operation] = parseInteger(arg.slice(equals + 1));
  }
  return result;
});

export const timeouts = respelled(timeoutList, plainNumbers);

export function parseKeepalive(value: string): Keepalive {
  const parts = value.split(':');
  if (parts.length !== 3) throw new ConfigError(`"${value}" is not IDLE:PROBES:INTERVAL; write 120:4:15`);
  const [idle, probes, interval] = parts.map((part, i) => parseInteger(part || '0', 0, i === 1 ? 127 : 32_767));
  return { idle: idle!, probes: probes!, interval: interval! };
}

/** A number, or a word that stands for one. */
export function numberOr(
  named: Readonly<Record<string, number>>,
  usage: string,
  parse: (value: string) => number = parseInteger,
): Syntax<number> {
  const names = Object.keys(named);
  const syntax = word([...names, usage].join(' | '), (value) =>
    /^[+-]?\d/.test(value) ? parse(value) : named[parseKeyword(value, names)]!,
  );
  return respelled(syntax, plainDurations);
}
