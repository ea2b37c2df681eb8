// What `metadir explain` says of a proxy. Targets are only probed: nothing is sent in the name of the client.
import type { Finding, Question } from '../../../api/explanation.ts';
import type { Operation } from '../../../api/operation.ts';
import { type Dn, isWithin } from '../../../ldap/dn.ts';
import { formatFilter } from '../../../ldap/filter.ts';
import type { SearchRequest } from '../../../ldap/request.ts';
import { describeStep, explainTranslation } from '../../../translation/explain.ts';
import { whenKnown } from '../discovery/schema-needs.ts';
import { loginSearches } from '../operations/login.ts';
import type { Proxy } from '../proxy.ts';
import { type Branch, filterVeto, subtreeVeto } from '../routing/routing.ts';
import { adapt } from '../search/branch.ts';
import { partOf } from '../search/fan-out.ts';
import type { Target } from '../target.ts';
import { explainIdentity, explainReach } from './explain-target.ts';

function whyNot(target: Target, dn: Dn, { schema }: Proxy, search?: SearchRequest<Dn>): string {
  const { context } = target;
  const served = `it serves ${target.childrenOnly ? 'what lies below ' : ''}"${context.text}"`;
  if (!isWithin(dn, context) && !(search && isWithin(context, dn))) return `${served}, another part of the tree`;
  const veto = subtreeVeto(target, dn, search?.scope) ?? (search && filterVeto(target, search.filter, schema));
  return veto ?? (search ? `${served}, which a search with scope ${search.scope} does not reach` : served);
}

/** One finding for each target, in the order of the configuration. `explainOne` gives nothing for a target left out. */
async function survey(
  { routing }: Proxy,
  explainOne: (target: Target) => Promise<Finding[]> | undefined,
  reason: (target: Target) => string,
): Promise<Finding[]> {
  return Promise.all(
    routing.targets.map(async (target, position) => {
      const name = `{${position}} ${target.routes.binding.clearClients.map(({ route }) => route.url).join(' ')}`;
      const details = await explainOne(target);
      return details
        ? { label: 'target', text: name, details }
        : { label: 'skipped', text: `${name}: ${reason(target)}` };
    }),
  );
}

/** Entries come back through other rules than requests go out by, and the two may disagree. */
async function explainWayBack(target: Target, real: string, asked: Dn, operation: Operation): Promise<Finding> {
  const details: Finding[] = [];
  const scope = target.rewriteScope(operation, (step) => details.push(describeStep(step)));
  const variables = new Map<string, string>();
  const back = await target
    .translator()
    .begin({ ...scope, variables: () => variables })
    .virtualDn(real);
  const fits = back !== undefined && operation.directory.schema.tryDn(back)?.key === asked.key;
  const text = back === undefined ? 'is left out' : `comes back as "${back}"`;
  return fits
    ? { label: 'answer', text: `the base ${text}` }
    : { label: 'answer', text: `the base ${text}`, problem: true, details };
}

async function explainBranch(
  proxy: Proxy,
  branch: Branch,
  search: SearchRequest<Dn>,
  operation: Operation,
): Promise<Finding[]> {
  const { target } = branch;
  await whenKnown(target, proxy.schema, search);
  const translator = target.translator();
  const { details, request } = await explainTranslation(
    partOf(search, branch),
    translator,
    target.rewriteScope,
    operation,
  );
  if (request?.kind !== 'search') return details;
  const filter = formatFilter(adapt(request, target).filter);
  const identity = await explainIdentity(proxy, target, operation);
  return [
    ...details.map((finding) => (finding.label === 'filter' ? { ...finding, text: filter } : finding)),
    { label: 'scope', text: request.scope },
    await explainWayBack(target, request.dn, branch.dn, operation),
    identity.finding,
    ...(await explainReach(target, identity.routes, request.dn)),
  ];
}

async function explainSearch(proxy: Proxy, search: SearchRequest<Dn>, operation: Operation): Promise<Finding[]> {
  const branches = proxy.routing.branches(search.dn, search.scope, search.filter, proxy.schema);
  const byTarget = new Map(branches.map((branch) => [branch.target, branch]));
  const findings = await survey(
    proxy,
    (target) => (byTarget.has(target) ? explainBranch(proxy, byTarget.get(target)!, search, operation) : undefined),
    (target) => whyNot(target, search.dn, proxy, search),
  );
  if (branches.length > 1) return [...findings, { label: 'onerr', text: proxy.onError }];
  if (branches.length === 1) return findings;
  if (proxy.virtualRoot && proxy.routing.gapBelow(search.dn)) {
    return [...findings, { label: 'result', text: 'only entries that metadir-virtual-root makes up' }];
  }
  return [...findings, { label: 'result', text: 'no target is asked, so: no such object (32)', problem: true }];
}

async function explainBindOn(target: Target, dn: Dn, operation: Operation): Promise<Finding[]> {
  const { details, request } = await explainTranslation(
    { kind: 'bind', dn },
    target.translator(),
    target.rewriteScope,
    operation,
  );
  if (!request) return details;
  const identity = { label: 'identity', text: 'the client, with its own password' };
  return [...details, identity, ...(await explainReach(target, target.routes.privileged, request.dn))];
}

async function explainBind(proxy: Proxy, dn: Dn, operation: Operation): Promise<Finding[]> {
  const candidates = proxy.routing.candidates(dn);
  const findings = await survey(
    proxy,
    (target) => (candidates.includes(target) ? explainBindOn(target, dn, operation) : undefined),
    (target) => whyNot(target, dn, proxy),
  );
  if (candidates.length === 1) return findings;
  const outcome: Finding =
    candidates.length === 0
      ? { label: 'result', text: 'no target is asked, so: invalid credentials (49)', problem: true }
      : { label: 'choice', text: 'the one that holds the entry; of several, the default-target or else the first' };
  return [...findings, outcome];
}

function explainLogin(proxy: Proxy, name: string): Promise<Finding[]> {
  const filters = new Map(loginSearches(proxy, name).map(({ target, filter }) => [target, formatFilter(filter)]));
  if (filters.size === 0) return Promise.resolve([]);
  const explainOne = async (target: Target): Promise<Finding[]> => [
    { label: 'filter', text: filters.get(target)! },
    { label: 'identity', text: 'the proxy searches, and the client binds as the one entry that all targets find' },
    ...(await explainReach(target, target.routes.privileged)),
  ];
  return survey(
    proxy,
    (target) => (filters.has(target) ? explainOne(target) : undefined),
    () => 'no metadir-login of its own matches the name',
  );
}

export function explain(proxy: Proxy, question: Question, operation: Operation): Promise<readonly Finding[]> {
  switch (question.kind) {
    case 'search':
      return explainSearch(proxy, question, operation);
    case 'bind':
      return explainBind(proxy, question.dn, operation);
    case 'login':
      return explainLogin(proxy, question.name);
  }
}
