import { tick } from '../../config/model/stamps.ts';
import type { NamedEntry } from '../../ldap/entry.ts';
import { generalizedTime, parseTime } from '../../schema/time.ts';

/** In the last year that the form has, there might be no room for a greater one. */
const FORM = /^(?!9999)\d{14}\.\d{6}Z#[\w#]{1,20}$/;
/** `YYYYMMDDhhmmss.ffffff` */
const TIME_LENGTH = 21;

export interface Stamp {
  readonly time: string;
  readonly csn: string;
}

function secondOf(csn: string): Date | undefined {
  return parseTime(`${csn.slice(0, 14)}Z`);
}

function microsecondAfter(csn: string): string {
  const fraction = Number(csn.slice(15, TIME_LENGTH)) + 1;
  if (fraction < 1e6) return `${csn.slice(0, 15)}${String(fraction).padStart(6, '0')}`;
  return `${generalizedTime(new Date(secondOf(csn)!.getTime() + 1000)).slice(0, 14)}.000000`;
}

/** Gives change sequence numbers that are greater than any that it has given or seen, whatever the clock says. */
export class CsnCounter {
  last = '';

  constructor(stored: string) {
    this.#raise(stored);
  }

  /** An entry may come from a server whose clock is ahead. */
  see({ attributes }: NamedEntry): void {
    for (const { name, values } of attributes) {
      if (name === 'entryCSN' || name === 'contextCSN') for (const value of values) this.#raise(value.toString());
    }
  }

  /** The time is always the clock's. */
  next(serverId: number): Stamp {
    const { time, csn } = tick(serverId);
    const isAhead = csn.slice(0, TIME_LENGTH) > this.last.slice(0, TIME_LENGTH);
    this.last = isAhead ? csn : microsecondAfter(this.last) + csn.slice(TIME_LENGTH);
    return { time, csn: this.last };
  }

  #raise(csn: string): void {
    if (csn > this.last && FORM.test(csn) && Number.isFinite(secondOf(csn)?.getTime())) this.last = csn;
  }
}
