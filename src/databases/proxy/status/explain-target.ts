// For `metadir explain`: as whom a target would see the client, and whether it answers.
import type { Finding } from '../../../api/explanation.ts';
import type { Operation } from '../../../api/operation.ts';
import { searchRequest } from '../../../ldap/request.ts';
import { Code, describeResult } from '../../../ldap/result.ts';
import { UpstreamClient } from '../../../upstream/client.ts';
import type { Routes } from '../../../upstream/pooled-routes.ts';
import type { Route } from '../../../upstream/route.ts';
import { probe } from '../calls/health-check.ts';
import { chooseIdentity } from '../identity/identity.ts';
import type { Proxy } from '../proxy.ts';
import type { Target } from '../target.ts';
import { stateOf } from './monitored.ts';

function accountOf({ clearClients }: Routes): string {
  const bind = clearClients[0]?.route.bind;
  if (!bind) return 'anonymous';
  return bind.mechanism === undefined ? `"${bind.dn}"` : `the proxy's SASL ${bind.mechanism} identity`;
}

/** The client is taken to have bound on each target that may hold its entry. `routes` are those to probe. */
export async function explainIdentity(
  proxy: Proxy,
  target: Target,
  operation: Operation,
): Promise<{ finding: Finding; routes: Routes }> {
  const { identity } = operation;
  const isUser = identity.key !== '' && identity.key !== proxy.rootDn?.key;
  const homes =
    isUser && operation.directory.select(identity)?.id === proxy.id ? proxy.routing.candidates(identity) : [];
  const chosen = await chooseIdentity(target.identity, operation, homes.includes(target));
  const { anonymous, privileged, service } = target.routes;
  const seen = (routes: Routes, text: string, problem?: true): { finding: Finding; routes: Routes } => ({
    finding: { label: 'identity', text, problem },
    routes,
  });
  switch (chosen.kind) {
    case 'client':
      return seen(
        anonymous,
        `the client itself${homes.length > 1 ? ', if it was this target that took its bind' : ''}`,
      );
    case 'anonymous':
      return seen(anonymous, isUser ? 'anonymous: no bind or idassert-bind carries the client here' : 'anonymous');
    case 'privileged':
      return seen(privileged, `${accountOf(privileged)}, for the rootdn`);
    case 'service': {
      const asserted = chosen.authzId === undefined ? 'nobody' : chosen.authzId || 'anonymous';
      return seen(service, `${accountOf(service)}, asserting ${asserted}`);
    }
    case 'refused':
      return seen(anonymous, 'none: idassert-authzFrom does not admit the client (48)', true);
  }
}

/** Asks for the name that the rules made. A wrong rule shows here, as a name that the target does not know. */
async function lookFor(dn: string, route: Route, account: string): Promise<Finding> {
  const client = new UpstreamClient(route, { silence: route.settings.connectTimeout });
  try {
    const result = await client.send(searchRequest(dn, 'base', { attributes: ['1.1'] }));
    if (result.code === Code.success) return { label: 'lookup', text: `the target has "${dn}"` };
    const nearest = result.matchedDn ? `; it has "${result.matchedDn}"` : '';
    return {
      label: 'lookup',
      text: `"${dn}", asked for as ${account}: ${describeResult(result)}${nearest}`,
      problem: true,
    };
  } catch (error) {
    return { label: 'lookup', text: (error as Error).message, problem: true };
  }
}

/** Tries each URI on a connection of its own, which leaves the pools and the quarantine clock alone. */
export async function explainReach(target: Target, routes: Routes, dn?: string): Promise<Finding[]> {
  const all = routes.clearClients.map(({ route }) => route);
  const probed = all.filter((_, position) => !target.health.replicas.isDrained(position));
  const faults = await Promise.all(probed.map(probe));
  const findings = probed.map(({ url }, i): Finding => {
    const fault = faults[i];
    return { label: 'probe', text: `${url}: ${fault ?? 'answers'}`, problem: fault === undefined ? undefined : true };
  });
  for (const route of all)
    if (!probed.includes(route)) findings.push({ label: 'probe', text: `${route.url}: drained` });
  const state = stateOf(target);
  if (state === 'quarantined' || state === 'drained') findings.unshift({ label: 'state', text: state, problem: true });
  const answering = probed[faults.indexOf(undefined)];
  return answering && dn !== undefined ? [...findings, await lookFor(dn, answering, accountOf(routes))] : findings;
}
