import type { Database, Mount } from '../../api/database.ts';
import type { Finding, Question } from '../../api/explanation.ts';
import type { Operation } from '../../api/operation.ts';
import { withoutControl } from '../../ldap/control.ts';
import { type Dn, isInScope } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, describeResult, type Result } from '../../ldap/result.ts';
import { divert, ready, type SearchSink } from '../../ldap/sink.ts';
import { withSupportedControls } from '../../server/helpers/controls.ts';
import { outcomeOf } from '../../server/helpers/outcome.ts';

/** A subordinate, as a search reaches it. */
export type Part = Pick<Mount, 'type' | 'suffixes' | 'database'>;

/** The request that covers a subordinate's part of a search from above, if it has a part. */
function requestFor({ suffixes: [dn] }: Part, request: SearchRequest<Dn>): SearchRequest<Dn> | undefined {
  if (!dn || dn.key === request.dn.key || !isInScope(dn, request.dn, request.scope)) return undefined;
  // An assertion is about the base, which the database that holds it has judged.
  const controls = withoutControl(request.controls, ControlOid.assertion);
  return { ...request, dn, scope: request.scope === 'one' ? 'base' : 'sub', controls };
}

async function searchPart(
  database: Database,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<{ result: Result; brokeOff: boolean }> {
  let begun = false;
  const noticing = divert(sink, {
    entry(bytes, start, end) {
      begun = true;
      sink.entry(bytes, start, end);
    },
  });
  const result = await outcomeOf(() =>
    database.search(withSupportedControls(request, database.capabilities.controls), operation, noticing),
  );
  if (!begun || result.code === Code.success) return { result, brokeOff: false };
  const message = `${request.dn.text} returned entries, and then ${describeResult(result)}`;
  return { result: ABOUT_BASE.has(result.code) ? { code: Code.unavailable, message } : result, brokeOff: true };
}

const LIMITS = new Set([Code.sizeLimitExceeded, Code.timeLimitExceeded, Code.adminLimitExceeded]);

/** What the superior says about the base holds for the whole search. */
const ABOUT_BASE = new Set([Code.noSuchObject, Code.referral, Code.assertionFailed, Code.aliasProblem]);

/** A subordinate that is empty, or that the client may not know of, is simply not there. */
const ABSENT = new Set([Code.noSuchObject, Code.insufficientAccessRights, Code.referral]);

function partsOf(below: readonly Part[], request: SearchRequest<Dn>): (readonly [Part, SearchRequest<Dn>])[] {
  return below.flatMap((part) => {
    const own = requestFor(part, request);
    return own ? [[part, own] as const] : [];
  });
}

/**
 * Makes the searches of `own` go on through the databases below it, in the order written. They all feed one sink,
 * so limits and pages span them. As in slapd, the search succeeds if any of them does: local accounts must still log
 * in while a proxied directory is down. The diagnostic then says what is missing. One that fails after it has
 * returned entries fails the search.
 */
export async function searchGlued(
  own: Database,
  below: readonly Part[],
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const parts = partsOf(below, request);
  if (parts.length === 0) return own.search(request, operation, sink);
  const { result: first, brokeOff } = await searchPart(own, request, operation, sink);
  if (brokeOff || LIMITS.has(first.code) || ABOUT_BASE.has(first.code)) return first;
  const outcomes = [{ dn: request.dn, result: first }];
  for (const [{ database }, part] of parts) {
    if (!operation.stopped) await ready(sink);
    if (operation.stopped) break;
    const { result, brokeOff: cut } = await searchPart(database, part, operation, sink);
    if (cut || LIMITS.has(result.code) || result.code === Code.unavailableCriticalExtension) return result;
    outcomes.push({ dn: part.dn, result });
  }
  const success = outcomes.find(({ result }) => result.code === Code.success)?.result;
  const failures = outcomes.filter(({ result }) => result.code !== Code.success && !ABSENT.has(result.code));
  // A look-up decides a right or an identity, and must not do so from part of the tree.
  if (operation.privileged && failures[0]) return failures[0].result;
  if (!success || failures.length === 0) return success ?? first;
  if (operation.simulation) operation.simulation.partial = true;
  const reasons = failures.map(({ dn, result }) => `${dn.text}: ${describeResult(result)}`);
  return { ...success, message: `entries may be missing: ${reasons.join('; ')}` };
}

export async function explainGlued(
  own: Database,
  below: readonly Part[],
  question: Question,
  operation: Operation,
): Promise<readonly Finding[]> {
  const findings = [...((await own.explain?.(question, operation)) ?? [])];
  for (const [{ type, database }, part] of question.kind === 'search' ? partsOf(below, question) : []) {
    const details = (await database.explain?.(part, operation)) ?? [];
    findings.push({ label: 'subordinate', text: `${type} ${part.dn.text}`, details });
  }
  return findings;
}
