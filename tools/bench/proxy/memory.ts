// The scenarios that measure memory.
import { setTimeout as sleep } from 'node:timers/promises';
import { maxFileDescriptors } from '../../../src/databases/monitor/file-limit.ts';
import { decodePage, pageControl } from '../../../src/ldap/control-values.ts';
import { findControl } from '../../../src/ldap/control.ts';
import { textAttribute } from '../../../src/ldap/entry.ts';
import type { LdapClient } from '../../../src/ldap/net/client.ts';
import { bindRequest, searchRequest } from '../../../src/ldap/request.ts';
import { atMost, figure, type Goal, median, type Report } from '../support/report.ts';
import { connect, succeed } from './client.ts';
import { plainConfig, ROOT } from './configs.ts';
import { type Lab, startTargets } from './lab.ts';
import { applyLoad, type Load, whileIdle } from './load.ts';
import { ENTRIES_BESIDE_PEOPLE } from './people.ts';
import { METADIR, Server, SLAPD } from './server.ts';
import { WORKLOADS } from './speed.ts';

/** Resident memory depends on when the collector last ran, so two readings within this factor count as the same. */
const SAME_MEMORY = 1.05;
const SAMPLES_A_QUARTER = 5;
const CHANGE_PAUSE_MILLISECONDS = 200;
const CHANGED_TARGET = 'olcMetaSub={0}uri,olcDatabase={1}meta,cn=config';
/** What a proxy has open beside its connections, with room to spare. */
const OTHER_FILES = 100;
const PAGE_SIZE = 500;
const PAGING_FACTOR = 10;

async function idleCost(
  lab: Lab,
  program: readonly string[],
  load: Load,
): Promise<[before: number, after: number, each: number]> {
  return (await Server.start(program, plainConfig(lab))).during(async (server) => {
    const before = await whileIdle(lab, server, { ...load, clients: 1 }, () => server.residentMiB);
    const after = await whileIdle(lab, server, load, () => server.residentMiB);
    return [before, after, ((after - before) * 1024) / load.clients];
  });
}

export async function idle(lab: Lab): Promise<Report> {
  const files = lab.connections + OTHER_FILES;
  const limit = (await maxFileDescriptors()) ?? Infinity;
  if (files > limit) {
    throw new Error(
      `a proxy needs ${files} open files and may have ${limit}; raise "ulimit -n" or lower --connections`,
    );
  }
  const table = [['Clients', 'Server', 'MiB with one', 'MiB with all', 'KiB each']];
  const goals: Goal[] = [];
  for (const kind of ['anonymous', 'bound']) {
    const anonymous = kind === 'anonymous';
    // A bound client holds a second connection, to its target.
    const load: Load = { operation: 'find', anonymous, clients: Math.ceil(lab.connections / (anonymous ? 1 : 2)) };
    const [slapd, metadir] = [await idleCost(lab, SLAPD, load), await idleCost(lab, METADIR, load)];
    table.push(
      [`${figure(load.clients)} ${kind}`, 'slapd meta', ...slapd.map(figure)],
      ['', 'metadir', ...metadir.map(figure)],
    );
    goals.push(atMost(`Memory for an idle ${kind} client`, metadir[2], 20, ' KiB'));
  }
  return { table, goals };
}

/** Returns how many changes it made. Each sets a value that differs from the one before. */
async function keepChanging(admin: LdapClient, seconds: number, madeBefore: number): Promise<number> {
  let made = 0;
  for (const end = performance.now() + seconds * 1000; performance.now() < end; made++) {
    const timeout = textAttribute('olcDbNetworkTimeout', String(10 + madeBefore + made));
    const changes = [{ operation: 'replace', ...timeout }] as const;
    await succeed(admin, { kind: 'modify', dn: CHANGED_TARGET, changes, controls: [] });
    await sleep(CHANGE_PAUSE_MILLISECONDS);
  }
  return made;
}

export async function soak(lab: Lab): Promise<Report> {
  const config = `${plainConfig(lab)}database config\nrootpw secret\n`;
  const seconds = (lab.minutes * 60) / 4 / SAMPLES_A_QUARTER;
  return (await Server.start(METADIR, config, { stored: true })).during(async (server) => {
    const admin = await connect(server);
    await succeed(admin, bindRequest('cn=config', Buffer.from('secret')));
    const table = [['Until minute', 'Operations so far', 'Changes so far', 'Median MiB']];
    const quarters: number[] = [];
    let [operations, changes] = [0, 0];
    for (let quarter = 1; quarter <= 4; quarter++) {
      const samples: number[] = [];
      while (samples.length < SAMPLES_A_QUARTER) {
        const [made, lookups, logins] = await Promise.all([
          keepChanging(admin, seconds, changes),
          applyLoad(lab, server, WORKLOADS.fanout, seconds),
          applyLoad(lab, server, WORKLOADS.login, seconds),
        ]);
        changes += made;
        operations += lookups.operations + logins.operations;
        samples.push(server.residentMiB);
      }
      quarters.push(median(samples));
      table.push([(lab.minutes * quarter) / 4, operations, changes, median(samples)].map(figure));
    }
    const growth = quarters[3]! / quarters[1]!;
    return { table, goals: [atMost('Memory in the last quarter over the second', growth, SAME_MEMORY, '×')] };
  });
}

/** Reads both targets to the end, and checks that no page is too large and that each entry comes once. */
async function pageThrough(connection: LdapClient, expected: number): Promise<void> {
  const seen = new Set<string>();
  let cookie: Buffer = Buffer.alloc(0);
  let pages = 0;
  do {
    const control = pageControl({ size: PAGE_SIZE, cookie });
    const { result, entries } = await succeed(connection, searchRequest(ROOT, 'sub', { controls: [control] }));
    if (entries.length > PAGE_SIZE) throw new Error(`a page has ${entries.length} entries, not ${PAGE_SIZE}`);
    for (const { dn } of entries) {
      if (seen.has(dn)) throw new Error(`${dn} came twice`);
      seen.add(dn);
    }
    const answer = findControl(result.controls, control.oid);
    if (!answer) throw new Error('a page came without its control');
    ({ cookie } = decodePage(answer));
    if (++pages > expected) throw new Error('the pages do not end');
  } while (cookie.length > 0);
  if (seen.size !== expected) throw new Error(`paging gave ${seen.size} entries, not ${expected}`);
}

async function peakWhilePaging(lab: Lab, passes: number): Promise<number> {
  return (await Server.start(METADIR, plainConfig(lab))).during(async (server) => {
    const connection = await connect(server);
    for (let n = 0; n < passes; n++) await pageThrough(connection, 2 * (lab.people + ENTRIES_BESIDE_PEOPLE));
    return server.peakMiB;
  });
}

export async function paging(lab: Lab): Promise<Report> {
  const [small, repeated] = [await peakWhilePaging(lab, 1), await peakWhilePaging(lab, PAGING_FACTOR)];
  const people = lab.people * PAGING_FACTOR;
  const targets = await startTargets(people, lab.certificate);
  const large = await peakWhilePaging({ ...lab, people, targets }, 1).finally(() =>
    Promise.all(targets.map(({ server }) => server.stop())),
  );
  const [few, many] = [figure(2 * lab.people), figure(2 * people)];
  return {
    table: [
      ['People', 'Passes', 'Peak MiB'],
      [few, '1', figure(small)],
      [few, String(PAGING_FACTOR), figure(repeated)],
      [many, '1', figure(large)],
    ],
    goals: [
      atMost(`Memory for ${many} over one pass of ${few}`, large / small, SAME_MEMORY, '×'),
      atMost(`Memory for ${many} over ${PAGING_FACTOR} passes of ${few}`, large / repeated, SAME_MEMORY, '×'),
    ],
  };
}
