// `metadir explain`: what the server would do with a bind or a search, worked out by the code that would do it.
import type { Peer, Requester } from '../../access/policy/policy.ts';
import type { Mount } from '../../api/database.ts';
import type { Finding, Question } from '../../api/explanation.ts';
import type { Operation } from '../../api/operation.ts';
import { type Dn, EMPTY_DN, type Scope } from '../../ldap/dn.ts';
import { parseFilter } from '../../ldap/filter-parser.ts';
import { bindRequest, type Request, type SearchRequest, searchRequest } from '../../ldap/request.ts';
import { describeResult, LdapError } from '../../ldap/result.ts';
import { explainBindAccess, explainSearchAccess } from './access.ts';

interface SearchInquiry {
  readonly base: string;
  readonly scope: Scope;
  readonly filter: string;
  readonly attributes: readonly string[];
  /** Who asks; the empty DN is anonymous. */
  readonly identity: string;
  /** The entry on which the access rules are shown. */
  readonly entry: string;
}

/** What the user wants to know, as plain data. */
export type Inquiry = ({ readonly bind: string } | SearchInquiry) & { readonly peer: Partial<Peer> };

const LOOPBACK_CLIENT: Peer = {
  peerName: 'IP=127.0.0.1:1024',
  socketName: 'IP=127.0.0.1:389',
  socketUrl: 'ldap:///',
  transportSsf: 0,
  tlsSsf: 0,
};

const SOME_PASSWORD = Buffer.from('password');

/** A step that refuses becomes a finding, so that the steps after it are still shown. */
async function attempt(step: () => Promise<readonly Finding[]> | readonly Finding[]): Promise<readonly Finding[]> {
  try {
    return await step();
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
    return [{ label: 'refused', text: describeResult(error.result), problem: true }];
  }
}

function describeMount({ index, type, suffixes }: Mount, details: readonly Finding[]): Finding {
  const served = suffixes.map((suffix) => `"${suffix.text}"`).join(' ');
  return { label: 'database', text: `{${index}}${type} ${served}`, details };
}

function noDatabase(dn: Dn, { directory }: Operation): Finding[] {
  const details = directory.mounts.flatMap(({ suffixes }) => suffixes.map(({ text }) => ({ label: 'suffix', text })));
  return [{ label: 'database', text: `none holds "${dn.text}"`, problem: true, details }];
}

function restrictions(mount: Mount, request: Request<Dn>, requester: Requester): Promise<readonly Finding[]> {
  return attempt(() => {
    mount.restrictions.check(request, requester, { bound: true, version: 3, sasl: false });
    return [];
  });
}

function askDatabase({ database }: Mount, question: Question, operation: Operation): Promise<readonly Finding[]> {
  return attempt(() => database.explain?.(question, operation) ?? []);
}

async function explainLogin(name: string, operation: Operation): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const mount of operation.directory.mounts.filter(({ database }) => database.login)) {
    const details = await askDatabase(mount, { kind: 'login', name }, operation.internal({ identity: EMPTY_DN }));
    if (details.length > 0) findings.push(describeMount(mount, details));
  }
  if (findings.length > 0) return findings;
  return [{ label: 'refused', text: 'the name is no DN, and no metadir-login takes it', problem: true }];
}

async function explainBind(name: string, peer: Peer, operation: Operation): Promise<Finding[]> {
  const dn = operation.directory.schema.tryDn(name);
  if (!dn) return explainLogin(name, operation);
  const mount = operation.directory.select(dn);
  if (!mount) return noDatabase(dn, operation);
  const request = bindRequest(dn, SOME_PASSWORD);
  const requester = operation.internal({ identity: EMPTY_DN, peer, request });
  const root = { label: 'rootdn', text: 'where a rootpw is set, it is checked here and nobody else is asked' };
  const details = [
    ...(await restrictions(mount, request, requester)),
    ...(dn.key === mount.rootDn?.key ? [root] : []),
    ...(await askDatabase(mount, { kind: 'bind', dn }, requester)),
    await explainBindAccess(mount.access, requester, dn),
  ];
  return [describeMount(mount, details)];
}

async function explainLimits(mount: Mount, request: SearchRequest<Dn>, requester: Requester): Promise<Finding[]> {
  const { size, time } = await mount.limits.of(request, requester);
  const amount = (limit: number): string => (limit === Infinity ? 'unlimited' : String(limit));
  return [{ label: 'limits', text: `${amount(size)} entries, ${amount(time)} seconds` }];
}

async function explainSearch(inquiry: SearchInquiry, peer: Peer, operation: Operation): Promise<Finding[]> {
  const { schema } = operation.directory;
  const [base, identity, entry] = [schema.dn(inquiry.base), schema.dn(inquiry.identity), schema.dn(inquiry.entry)];
  const { scope, attributes } = inquiry;
  const request = searchRequest(base, scope, { filter: parseFilter(inquiry.filter), attributes });
  const mount = operation.directory.select(base);
  if (!mount) return noDatabase(base, operation);
  const requester = operation.internal({ identity, peer });
  const { access } = operation.directory.select(entry) ?? mount;
  const details = [
    ...(await restrictions(mount, request, requester)),
    ...(await attempt(() => explainLimits(mount, request, requester))),
    ...(await askDatabase(mount, request, requester)),
    ...(await attempt(async () => [await explainSearchAccess(access, requester, request, entry)])),
  ];
  return [describeMount(mount, details)];
}

export function explain(inquiry: Inquiry, operation: Operation): Promise<Finding[]> {
  const peer = { ...LOOPBACK_CLIENT, ...inquiry.peer };
  return 'bind' in inquiry ? explainBind(inquiry.bind, peer, operation) : explainSearch(inquiry, peer, operation);
}
