import { describe, expect, it } from 'vitest';
import { parseFilter } from '../../src/ldap/filter-parser.ts';
import { searchRequest } from '../../src/ldap/request.ts';
import { Sampler } from '../../src/rehearsal/sampler.ts';

const search = (filter: string) => searchRequest('dc=example', 'sub', { filter: parseFilter(filter) });

/** How many requests of a client that asks every `step` milliseconds are taken. */
function flood(sampler: Sampler, from: number, until: number, step = 1) {
  let taken = 0;
  for (let now = from; now < until; now += step) if (sampler.takes('busy', search(`(uid=u${now})`), now)) taken++;
  return taken;
}

describe('the sampler', () => {
  it('leaves room beside a busy client, for quiet ones and for its own rare requests', () => {
    const sampler = new Sampler(100, 0);
    expect(flood(sampler, 0, 999)).toBe(70);
    expect(sampler.takes('busy', search('(uid=another)'), 999)).toBe(false);
    expect(sampler.takes('busy', search('(member=x)'), 999)).toBe(true);
    expect(sampler.takes('quiet', search('(uid=u1)'), 999)).toBe(true);
  });

  it('takes less of heavy traffic, for as long as that lasts', () => {
    const sampler = new Sampler(100, 0);
    flood(sampler, 0, 1000, 0.25);
    expect(flood(sampler, 1000, 2000, 0.25)).toBe(20);
    flood(sampler, 2000, 3000);
    expect(flood(sampler, 3000, 4000)).toBe(70);
  });

  it('never takes more than its rate, however many identities there are', () => {
    const sampler = new Sampler(100, 0);
    const taken = Array.from({ length: 3000 }, (_, now) => sampler.takes(`uid=${now}`, search('(cn=x)'), now));
    expect(taken.filter(Boolean)).toHaveLength(300);
  });

  it('keeps to a rate below one a second', () => {
    expect(flood(new Sampler(0.5, 0), 0, 6000)).toBe(3);
  });

  it('counts what is asked again', () => {
    const sampler = new Sampler(10, 0);
    for (let n = 0; n < 20; n++) sampler.charge();
    expect(flood(sampler, 0, 2000)).toBe(0);
    expect(flood(sampler, 2000, 3000)).toBe(7);
  });
});
