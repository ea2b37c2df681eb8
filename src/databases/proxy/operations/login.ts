import type { BindResult, LoginRequest, NameMapping } from '../../../api/database.ts';
import type { Operation } from '../../../api/operation.ts';
import type { Control } from '../../../ldap/control.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { Filter } from '../../../ldap/filter.ts';
import { ControlOid } from '../../../ldap/oids.ts';
import { searchRequest } from '../../../ldap/request.ts';
import { Code, INVALID_CREDENTIALS, type Result } from '../../../ldap/result.ts';
import { EntryCollector } from '../../../ldap/sink.ts';
import { failureOf } from '../../../upstream/failure.ts';
import { Call } from '../calls/call.ts';
import { AS_NEW_BIND, AS_PROXY } from '../identity/credentials.ts';
import type { Proxy } from '../proxy.ts';
import type { Target } from '../target.ts';
import { bindOn } from './bind.ts';
import { controlsFor } from './prepare.ts';

/**
 * Active Directory's reasons: not at this time, not from this workstation, password expired, account disabled, account
 * expired, password must change. 775, locked out, comes with any password.
 */
const AFTER_RIGHT_PASSWORD = /\bdata (?:53[0-3]|701|773)\b/;
/** The response control of Netscape's descendants. */
const PASSWORD_EXPIRED = '2.16.840.1.113730.3.4.4';

export interface LoginSearch {
  readonly target: Target;
  readonly filter: Filter;
}

interface Found {
  readonly target: Target;
  readonly realDns: string[];
  readonly result: Result;
}

/** For each target with a rule that matches the name, the filter of its first such rule. */
export function loginSearches({ routing }: Proxy, name: string, names?: NameMapping): LoginSearch[] {
  return routing.targets.flatMap((target) => {
    const filter = target.logins.map((rule) => rule.filterFor(name)).find(Boolean);
    return filter ? { target, filter: target.translator().renameListed(names?.realFilter(filter) ?? filter) } : [];
  });
}

async function find(
  proxy: Proxy,
  { target, filter }: LoginSearch,
  operation: Operation,
  names?: NameMapping,
): Promise<Found> {
  const suffix = proxy.joinsTargets ? undefined : proxy.suffixes[0];
  const context = (suffix && (await names?.realSuffix(suffix))) ?? suffix ?? target.context;
  const base = await target.translator().begin(target.rewriteScope(operation)).realDn('searchDN', context);
  if (typeof base !== 'string') return { target, realDns: [], result: base.result };
  const found = new EntryCollector(2);
  const request = searchRequest(base, 'sub', { filter, attributes: ['1.1'], sizeLimit: 2 });
  const result = await new Call(target, operation, AS_PROXY).once(request, found);
  return { target, realDns: found.entries.map(({ dn }) => dn), result };
}

/** The entry's name in the joined tree, if it is one that this target may speak for. */
async function virtualName(
  proxy: Proxy,
  target: Target,
  realDn: string,
  operation: Operation,
): Promise<Dn | undefined> {
  const text = await target.translator().begin(target.rewriteScope(operation)).virtualDn(realDn);
  const dn = text ? proxy.schema.tryDn(text) : undefined;
  if (!dn || !proxy.routing.candidates(dn).includes(target)) return undefined;
  return operation.directory.isRootDn(dn) ? undefined : dn;
}

/**
 * A refusal must not tell a wrong password from an unknown name. So all that passes is a reason that needs the right
 * password, and the state of an account where the target's password policy is set to report it.
 */
function refusal({ code, message, controls }: Result, identity: Dn): BindResult {
  if (code !== Code.invalidCredentials) return INVALID_CREDENTIALS;
  const reason = message !== undefined && AFTER_RIGHT_PASSWORD.test(message) ? message : undefined;
  const reports = controls?.filter(reportsAccountState) ?? [];
  return reason || reports.length > 0 ? { code, message: reason, controls: reports, identity } : INVALID_CREDENTIALS;
}

/** A wrong password gets a password policy response too, which is an empty SEQUENCE. */
function reportsAccountState({ oid, value }: Control): boolean {
  if (oid !== ControlOid.passwordPolicy) return oid === PASSWORD_EXPIRED;
  // The error is the last field: [1], of one byte.
  return value?.at(-3) === 0x81 && value.at(-2) === 1;
}

/** metadir-login: binds a name that is no DN as the one entry that it stands for. */
export async function login(
  proxy: Proxy,
  { names, ...request }: LoginRequest,
  operation: Operation,
): Promise<BindResult | undefined> {
  const searches = loginSearches(proxy, request.dn, names);
  if (searches.length === 0) return undefined;
  if (request.credentials.length === 0) return { code: Code.unwillingToPerform, message: 'a login needs a password' };
  const findings = await Promise.all(searches.map((each) => find(proxy, each, operation, names)));
  // Without every target's word, the name might stand for a second entry.
  const failure = findings.map(({ result }) => result).find(failureOf);
  if (failure) return failureOf(failure) === 'refused' ? { code: Code.unavailable, message: failure.message } : failure;
  const [match, another] = findings.flatMap(({ target, realDns }) => realDns.map((realDn) => ({ target, realDn })));
  const complete = findings.every(({ result }) => result.code === Code.success || result.code === Code.noSuchObject);
  const identity = match && !another && complete && (await virtualName(proxy, match.target, match.realDn, operation));
  if (!identity) return INVALID_CREDENTIALS;
  const context = { proxy, target: match.target, operation, soleTarget: true };
  const controls = controlsFor(context, AS_NEW_BIND, request.controls);
  const result = await bindOn(context, { ...request, dn: match.realDn, controls }, identity);
  if (result.code === Code.success) return { code: result.code, controls: result.controls, identity };
  return failureOf(result) ? result : refusal(result, identity);
}
