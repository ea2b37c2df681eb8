import { Code, type Result } from '../ldap/result.ts';

/**
 * A result of the proxy's own making, for a request that the target did not answer.
 * A search of several targets may pass over any but `timeout`, `identity` and `rule`, which always reach the client.
 */
export interface Failure extends Result {
  readonly failure: 'unreachable' | 'refused' | 'busy' | 'timeout' | 'identity' | 'rule';
  /** Set where the target may well be at work: the request, the resolver or the proxy is at fault, or a URI is untried. */
  readonly inconclusive?: true;
}

export function failureOf(result: Result): Failure['failure'] | undefined {
  return (result as Partial<Failure>).failure;
}

export function unreachable(message: string): Failure {
  return { failure: 'unreachable', code: Code.unavailable, message };
}

/** slapd's code and words, which clients look for. */
export function timedOut(message: string): Failure {
  return { failure: 'timeout', code: Code.adminLimitExceeded, message: `Operation timed out: ${message}` };
}

export function busy(target: string): Failure {
  const message = `${target}: every connection is full; raise max-pending-ops or max-target-conns`;
  return { failure: 'busy', code: Code.busy, message };
}

export function drained(target: string): Failure {
  return { ...unreachable(`${target}: drained by an administrator`), inconclusive: true };
}

export function boundOnDrained(target: string, url: string): Failure {
  const message = `${target}: this client is bound on ${url}, which an administrator has drained; bind again`;
  return { failure: 'identity', code: Code.unavailable, message };
}

export function identityLost(target: string, reason: string): Failure {
  const message = `${target}: the connection that this client bound is gone and ${reason}; bind again`;
  return { failure: 'identity', code: Code.unavailable, message };
}

/** What an operation returns once nobody wants its answer. */
export const STOPPED: Result = { code: Code.canceled };
