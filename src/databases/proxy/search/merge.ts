import { Code, describeResult, type Result, SUCCESS } from '../../../ldap/result.ts';
import { failureOf } from '../../../upstream/failure.ts';
import type { Target } from '../target.ts';

export interface BranchResult {
  readonly target: Target;
  readonly result: Result;
  /** Whether entries or a page came before the result. */
  readonly begun: boolean;
}

export function isError({ code }: Result): boolean {
  return code !== Code.success && code !== Code.noSuchObject && code !== Code.referral;
}

/** These say that the answer is cut short, forbidden by a rule or not the client's own, which no `onerr` may hide. */
function mustBeTold({ result, begun }: BranchResult): boolean {
  if (begun) return true;
  const limited = [Code.sizeLimitExceeded, Code.timeLimitExceeded, Code.adminLimitExceeded].includes(result.code);
  const failure = failureOf(result);
  return limited || failure === 'identity' || failure === 'rule' || result.code === Code.unavailableCriticalExtension;
}

function describe({ target, result }: BranchResult): string {
  return failureOf(result) ? result.message! : `${target.name}: ${describeResult(result)}`;
}

function longestMatch(branches: readonly BranchResult[]): string | undefined {
  const matches = branches.flatMap(({ result }) => result.matchedDn ?? []);
  return matches.toSorted((a, b) => b.length - a.length)[0];
}

/**
 * The result of a search from those of its targets. Unlike in slapd it does not depend on which of them ends last.
 * `baseExists` says that the proxy made the base entry itself.
 */
export function mergeResults(branches: readonly BranchResult[], forgiving: boolean, baseExists: boolean): Result {
  if (branches.every(({ result }) => result === SUCCESS)) return SUCCESS;
  const errors = branches.filter(({ result }) => isError(result));
  const answered = branches.some(({ result }) => result.code === Code.success);
  const told = errors.find(mustBeTold) ?? (forgiving ? undefined : errors[0]);
  if (told) return { code: told.result.code, message: describe(told) };
  if (errors.length === 0 && (answered || baseExists)) return SUCCESS;
  const message = errors.length > 0 ? `searched without ${errors.map(describe).join('; ')}` : undefined;
  if (answered) return { code: Code.success, message };
  const referral = branches.find(({ result }) => result.code === Code.referral);
  if (referral) return referral.result;
  const refusal = errors.find(({ result }) => result.code !== Code.unavailable);
  if (refusal) return { code: refusal.result.code, message };
  if (errors.length === branches.length) return { code: Code.unavailable, message: errors.map(describe).join('; ') };
  return { code: baseExists ? Code.success : Code.noSuchObject, matchedDn: longestMatch(branches), message };
}
