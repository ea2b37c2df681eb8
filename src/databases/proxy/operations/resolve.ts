import type { Resolution, ResolveRequest } from '../../../api/database.ts';
import type { Operation } from '../../../api/operation.ts';
import { formatIdentifier } from '../../../ldap/identifier.ts';
import { searchRequest } from '../../../ldap/request.ts';
import { Code, type Result } from '../../../ldap/result.ts';
import { EntryCollector } from '../../../ldap/sink.ts';
import { worseResult } from '../../../server/directory/resolve.ts';
import { Call } from '../calls/call.ts';
import { credentialsFor } from '../identity/credentials.ts';
import type { Proxy } from '../proxy.ts';
import { isError } from '../search/merge.ts';
import type { Target } from '../target.ts';
import { controlsFor } from './prepare.ts';

const ACTIVE_DIRECTORY = '1.2.840.113556.1.4.800';
/** Show deleted, and show recycled. */
const REVEALING: ReadonlySet<string> = new Set(['1.2.840.113556.1.4.417', '1.2.840.113556.1.4.2064']);
const NOT_FOUND: Result = { code: Code.noSuchObject };

function mayBeController({ discovery }: Target): boolean {
  return !discovery.knowsSchema || discovery.supports(ACTIVE_DIRECTORY);
}

/** Asks as the client, so that nobody learns a name that the target would not show them. */
async function ask(
  proxy: Proxy,
  target: Target,
  { key, container, request }: ResolveRequest,
  operation: Operation,
): Promise<Resolution | undefined> {
  const credentials = await credentialsFor(proxy, target, operation);
  if ('failure' in credentials) return credentials;
  const translation = target.translator().begin(target.rewriteScope(operation));
  const real = container && (await translation.realDn('searchDN', container));
  if (typeof real === 'object') return real.result;
  // Whether a critical one may pass is decided with the request itself, once its target is known.
  const wanted = request.controls.filter(({ oid }) => REVEALING.has(oid)).map((each) => ({ ...each, critical: false }));
  const controls = controlsFor({ proxy, target, operation, soleTarget: true }, credentials, wanted);
  const look = searchRequest(formatIdentifier({ key, container: real }), 'base', { attributes: ['1.1'], controls });
  const found = new EntryCollector(1);
  const result = await new Call(target, operation, credentials).once(look, found);
  if (result.code === Code.invalidDnSyntax) return undefined;
  if (isError(result)) return { code: result.code, message: result.message };
  const text = found.entries[0] && (await translation.virtualDn(found.entries[0].dn));
  const dn = text ? proxy.schema.tryDn(text) : undefined;
  return dn && proxy.routing.candidates(dn).includes(target) ? { code: Code.success, dn } : NOT_FOUND;
}

/** The name of the entry that an identifier stands for, on the first target that serves it. */
export async function resolve(
  proxy: Proxy,
  request: ResolveRequest,
  operation: Operation,
): Promise<Resolution | undefined> {
  const { routing } = proxy;
  const targets = request.container ? routing.candidates(request.container) : routing.targets;
  let miss: Result | undefined;
  for (const target of targets.filter(mayBeController)) {
    const answer = await ask(proxy, target, request, operation);
    if (answer?.dn) return answer;
    miss = worseResult(miss, answer);
  }
  return miss;
}
