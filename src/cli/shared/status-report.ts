// Reads cn=Monitor into what `metadir status` prints.
import type { ExpectationStatus, TargetState } from '../../api/status.ts';
import { type Entry, textValues } from '../../ldap/entry.ts';
import { parseFilter } from '../../ldap/filter-parser.ts';
import { searchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { parseTime } from '../../schema/time.ts';
import { type Remote, usageError } from './remote.ts';

const TARGET_DN = /^cn=Target (\d+),cn=Targets,cn=Database (\d+),/;
const WANTED = parseFilter(
  '(|(objectClass=monitorServer)(objectClass=olmMetadirTarget)(objectClass=olmMetadirURI)(objectClass=olmMetadirConfiguration)(objectClass=olmMetadirExpectation)(cn=Current)(cn=Uptime))',
);

interface Serving {
  readonly revision: number | undefined;
  readonly fault: string | undefined;
}

interface UriReport {
  readonly dn: string;
  readonly uri: string;
  readonly state: TargetState;
  readonly connections: number | undefined;
  readonly pending: number | undefined;
}

interface TargetReport {
  readonly dn: string;
  readonly database: number;
  readonly target: number;
  readonly suffix: string;
  readonly uri: string;
  readonly state: TargetState;
  readonly uris: readonly UriReport[];
  readonly retryAt: Date | undefined;
  readonly lastError: string | undefined;
  readonly connections: number | undefined;
  readonly operations: number | undefined;
  readonly failures: number | undefined;
  readonly medianMilliseconds: number | undefined;
  readonly p99Milliseconds: number | undefined;
}

interface ExpectationReport extends Pick<ExpectationStatus, 'text' | 'state'> {
  readonly fault: string | undefined;
  readonly checkedAt: Date | undefined;
}

export interface Report extends Serving {
  readonly server: string | undefined;
  readonly time: Date | undefined;
  readonly uptimeSeconds: number | undefined;
  readonly clients: number | undefined;
  readonly targets: readonly TargetReport[];
  readonly expectations: readonly ExpectationReport[];
  readonly nodes: readonly (Serving & { readonly name: string })[];
}

// Access rules may hide any entry or attribute.
function text(entry: Entry | undefined, name: string): string | undefined {
  return entry && textValues(entry, name)[0];
}

function number(entry: Entry | undefined, name: string, unit = 1): number | undefined {
  const value = text(entry, name);
  return value === undefined ? undefined : Number(value) / unit;
}

function serving(entry: Entry | undefined): Serving {
  return { revision: number(entry, 'olmMetadirRevision'), fault: text(entry, 'olmMetadirFault') };
}

function readUri(entry: Entry): UriReport {
  return {
    dn: entry.dn,
    uri: text(entry, 'labeledURI') ?? '',
    state: (text(entry, 'olmMetadirState') ?? 'unknown') as TargetState,
    connections: number(entry, 'olmMetadirConnections'),
    pending: number(entry, 'olmMetadirPending'),
  };
}

function readTarget(entry: Entry, entries: readonly Entry[]): TargetReport {
  const [, target, database] = TARGET_DN.exec(entry.dn)!;
  return {
    dn: entry.dn,
    database: Number(database),
    target: Number(target),
    suffix: text(entry, 'olmMetadirSuffix') ?? '',
    uri: text(entry, 'labeledURI') ?? '',
    state: (text(entry, 'olmMetadirState') ?? 'unknown') as TargetState,
    uris: entries.filter(({ dn }) => dn.endsWith(`,${entry.dn}`)).map(readUri),
    retryAt: parseTime(text(entry, 'olmMetadirRetryTime') ?? ''),
    lastError: text(entry, 'olmMetadirLastError'),
    connections: number(entry, 'olmMetadirConnections'),
    operations: number(entry, 'olmMetadirOperations'),
    failures: number(entry, 'olmMetadirFailures'),
    medianMilliseconds: number(entry, 'olmMetadirLatencyMedian', 1000),
    p99Milliseconds: number(entry, 'olmMetadirLatency99', 1000),
  };
}

function readExpectation(entry: Entry): ExpectationReport {
  return {
    text: text(entry, 'olmMetadirExpect') ?? '',
    state: (text(entry, 'olmMetadirVerdict') ?? 'unknown') as ExpectationStatus['state'],
    fault: text(entry, 'olmMetadirFault'),
    checkedAt: parseTime(text(entry, 'monitorTimestamp') ?? ''),
  };
}

export async function readReport(remote: Remote): Promise<Report> {
  const request = searchRequest('cn=Monitor', 'sub', { filter: WANTED, attributes: ['*', '+'] });
  const entries = await remote.search(request).catch((error: unknown) => {
    if (error instanceof LdapError && error.result.code === Code.noSuchObject) return [];
    throw error;
  });
  if (entries.length === 0) {
    throw usageError('cannot read cn=Monitor; add "database monitor" to the configuration, or bind with access to it');
  }
  const at = (dn: string): Entry | undefined => entries.find((entry) => entry.dn === dn);
  const nodes = entries.filter(({ dn }) => dn.endsWith(',cn=Configuration,cn=Monitor'));
  return {
    server: text(at('cn=Monitor'), 'monitoredInfo'),
    time: parseTime(text(at('cn=Current,cn=Time,cn=Monitor'), 'monitorTimestamp') ?? ''),
    uptimeSeconds: number(at('cn=Uptime,cn=Time,cn=Monitor'), 'monitoredInfo'),
    clients: number(at('cn=Current,cn=Connections,cn=Monitor'), 'monitorCounter'),
    ...serving(at('cn=Configuration,cn=Monitor')),
    targets: entries.filter(({ dn }) => TARGET_DN.test(dn)).map((entry) => readTarget(entry, entries)),
    expectations: entries.filter(({ dn }) => dn.endsWith(',cn=Expectations,cn=Monitor')).map(readExpectation),
    nodes: nodes.map((entry) => ({ name: text(entry, 'cn') ?? '', ...serving(entry) })),
  };
}
