// What a paged or persistent search requires of each target that it uses. How the target is reached may change.
import { matchesAuthzRule } from '../../../access/authorization/authz-rule.ts';
import type { Directory } from '../../../api/database.ts';
import type { Operation } from '../../../api/operation.ts';
import type { Section } from '../../../config/settings/section.ts';
import type { Setting } from '../../../config/settings/setting.ts';
import type { Control } from '../../../ldap/control.ts';
import { clientIn, endIfDifferent, endIfSettingsChange, writtenValues } from '../../../server/helpers/superseded.ts';
import { TargetSection } from '../compile/inheritance.ts';
import { bindStatusOf } from '../identity/bind-status.ts';
import { evidentIdentity, type IdentityRule } from '../identity/identity.ts';
import { leaseOf } from '../identity/lease.ts';
import type { Proxy } from '../proxy.ts';
import { uri } from '../settings/connection.ts';
import { aclAccount, assertFrom, assertion, passThrough } from '../settings/identity.ts';
import { asyncMetaMassage, metaMap, metaRewrite } from '../settings/rewriting.ts';
import * as routing from '../settings/routing.ts';
import type { Target } from '../target.ts';
import type { ServiceAccount } from '../values/service-account.ts';

const SHAPING: readonly Setting[] = [
  metaRewrite,
  metaMap,
  asyncMetaMassage,
  routing.subtreeExclude,
  routing.subtreeInclude,
  routing.filter,
  routing.omitUnknownSchema,
];

function nameOf(account: ServiceAccount | undefined): unknown {
  return account && [account.mechanism, account.name, account.authzId];
}

/** True if a rule names the client. Otherwise the rules that might, by a look-up. */
function admission(own: Section, setting: Setting<IdentityRule>, client: Operation, directory: Directory): unknown {
  const [texts] = writtenValues(own, [setting]);
  const open: string[] = [];
  for (const [position, rule] of own.all(setting).entries()) {
    if (rule === 'everybody') return true;
    if (rule.kind === 'saslName') open.push(texts![position]!, directory.authorization.fingerprint);
    else if (rule.kind === 'group' || rule.kind === 'search') open.push(texts![position]!);
    else if (matchesAuthzRule(rule, client.identity, client.internal()) === true) return true;
  }
  return open;
}

/** Stands for as whom the client reaches the target. Passwords are no part of it. */
function identityOn(own: Section, proxy: Proxy, client: Operation, boundHere: boolean, directory: Directory): unknown {
  const rootDn = directory.mounts.find(({ id }) => id === proxy.id)?.rootDn;
  const asserted = own.get(assertion);
  const evident = evidentIdentity({ rootDn, assertion: asserted }, client, boundHere);
  if (evident) return evident.kind === 'privileged' ? nameOf(own.get(aclAccount) ?? asserted?.account) : evident.kind;
  const { account, mode, authzId, override, prescriptive } = asserted!;
  const admitted = own.has(assertFrom) ? admission(own, assertFrom, client, directory) : client.identity.key !== '';
  const passes = admission(own, passThrough, client, directory);
  return [nameOf(account), mode, authzId, override, admitted === true || [admitted, prescriptive], passes];
}

export function watchTarget(proxy: Proxy, target: Target, controls: readonly Control[], operation: Operation): void {
  const { id, name } = target;
  const boundHere = bindStatusOf(leaseOf(operation), target, proxy, operation) !== 'elsewhere';
  const watch = (reason: string, describe: (section: TargetSection, directory: Directory) => unknown): void =>
    endIfDifferent(operation, `${name}: ${reason}`, (directory) => {
      const [own, database] = [directory.section(id), directory.section(proxy.id)];
      return own && database && describe(new TargetSection(own, database), directory);
    });
  watch('it has been removed or moved', ({ own }) => {
    const place = proxy.joinsTargets ? own.get(uri) : undefined;
    return [place?.context.text, place?.childrenOnly];
  });
  endIfSettingsChange(operation, `${name}: its rewriting, maps or subtrees have changed`, id, SHAPING);
  watch('its formats or the controls that it passes have changed', (section) => [
    [section.database, section.own].flatMap((each) => writtenValues(each, [routing.format]).flat()),
    controls.map(({ oid }) => section.both(routing.passControl).includes(oid)),
  ]);
  watch('the identity under which this client reaches it has changed', ({ own }, directory) =>
    identityOn(own, proxy, operation.internal(clientIn(directory, operation)), boundHere, directory),
  );
}
