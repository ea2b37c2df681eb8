import { type Dn, isWithin } from '../../../ldap/dn.ts';
import { Code, type Result } from '../../../ldap/result.ts';
import type { Proxy } from '../proxy.ts';

function suffixOf({ suffixes }: Proxy, dn: Dn): string | undefined {
  return suffixes.find((suffix) => isWithin(dn, suffix))?.text;
}

/** The result for a name that no target serves. */
export function noSuchObject(proxy: Proxy, dn: Dn): Result {
  const matchedDn = proxy.matchesSuffix ? suffixOf(proxy, dn) : undefined;
  return { code: Code.noSuchObject, matchedDn, message: 'no target serves this name' };
}

export const NO_TARGET_FOR_FILTER: Result = { code: Code.noSuchObject, message: 'no target takes this filter' };

/** Where targets are joined, a missing entry is matched at least as far as the suffix, and a success never is. */
export function withMatchedDn(proxy: Proxy, dn: Dn, result: Result): Result {
  if (!proxy.joinsTargets) return result;
  if (result.code === Code.success) return result.matchedDn ? { ...result, matchedDn: undefined } : result;
  return result.code === Code.noSuchObject && result.matchedDn === undefined
    ? { ...result, matchedDn: suffixOf(proxy, dn) }
    : result;
}
