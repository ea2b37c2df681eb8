// The checks of `metadir-strict-access` that are made before a target is asked.
import { decodeAssertion } from '../../ldap/control-values.ts';
import { type Control, findControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { filterItems } from '../../ldap/filter.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { type CompareRequest, searchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { verdict } from '../policy/decide.ts';
import type { AccessPolicy, EntryRights, Requester } from '../policy/policy.ts';
import { BITS } from '../rules/grants.ts';

interface Addressed {
  readonly dn: Dn;
  readonly controls: readonly Control[];
}

/** Tells a proxy not to forward controls that it does not know, since they might go around the checks. */
export function withJudgedControls<Request extends Addressed>(request: Request): Request {
  if (request.controls.length === 0) return request;
  return { ...request, controls: request.controls.map((control) => ({ ...control, screened: true })) };
}

/** An entry as the rules need it. It is fetched only if they look inside. */
export async function entryFor(policy: AccessPolicy, requester: Requester, dn: Dn): Promise<Entry> {
  const { needs } = policy.viewFor(requester);
  if (needs.length === 0) return { dn: dn.text, attributes: [] };
  const [entry] = await requester.internal().find(searchRequest(dn, 'base', { attributes: needs }));
  if (entry) return entry;
  throw new LdapError(Code.noSuchObject, '');
}

/** `AccessPolicy.ask` about an entry that a target holds. */
export async function askAbout(
  policy: AccessPolicy,
  requester: Requester,
  dn: Dn,
  question: (rights: EntryRights) => boolean,
): Promise<boolean> {
  return policy.ask(requester, dn, await entryFor(policy, requester, dn), question);
}

/** An assertion probes values as a filter does. */
export async function checkAssertion(
  policy: AccessPolicy,
  requester: Requester,
  { dn, controls }: Addressed,
): Promise<void> {
  const control = findControl(controls, ControlOid.assertion);
  const view = policy.viewFor(requester);
  if (!control || view.searchesEverything) return;
  const allowed = await askAbout(policy, requester, dn, (rights) =>
    filterItems(decodeAssertion(control)).every(
      (item) =>
        item.attribute !== undefined &&
        !view.splits(item.attribute) &&
        rights.allows('search', item.attribute, 'value' in item ? item.value : undefined),
    ),
  );
  if (!allowed) throw new LdapError(Code.assertionFailed, 'no search access to an attribute of the assertion');
}

/** The target would compare subtypes too, so where the rules tell them apart, each that is there must be allowed. */
export async function checkCompare(
  policy: AccessPolicy,
  request: CompareRequest<Dn>,
  requester: Requester,
): Promise<void> {
  const { dn, attribute, value } = request;
  const names = [attribute];
  if (policy.viewFor(requester).splits(attribute)) {
    const found = await requester
      .internal()
      .find(searchRequest(dn, 'base', { attributes: [attribute], typesOnly: true }));
    names.push(...found.flatMap((entry) => entry.attributes.map(({ name }) => name)));
  }
  if (
    !(await askAbout(policy, requester, dn, (rights) => names.every((name) => rights.allows('compare', name, value))))
  ) {
    throw new LdapError(Code.insufficientAccessRights, `no compare access to ${attribute}`);
  }
  await checkAssertion(policy, requester, request);
}

/** Whether strict access lets anybody bind as `dn`. */
export async function mayAuthenticate(policy: AccessPolicy, dn: Dn, requester: Requester): Promise<boolean> {
  if (policy.judge !== 'guard') return true;
  const known = verdict(policy.viewFor(requester).plan('userPassword').outcomes, BITS.auth);
  try {
    return known ?? (await askAbout(policy, requester, dn, (rights) => rights.allows('auth', 'userPassword')));
  } catch (error) {
    if (error instanceof LdapError && error.result.code === Code.noSuchObject) return false;
    throw error;
  }
}
