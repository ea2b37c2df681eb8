// Configurations that are legal and seldom meant.
import type { Build } from '../../../config/build.ts';
import type { Section } from '../../../config/section.ts';
import { isWithin } from '../../../ldap/dn.ts';
import { quarantine } from '../settings/connection.ts';
import { aclAccount, assertFrom, assertion } from '../settings/identity.ts';
import { subtreeExclude } from '../settings/routing.ts';
import type { Target, Ways } from '../target.ts';
import type { ServiceAccount } from '../values/service-account.ts';
import type { TargetSection } from './inheritance.ts';

function sendsPasswordInClear({ clearClients }: Ways): boolean {
  return clearClients.some(({ route: { address, startTls, bind } }) => {
    const hasPassword = bind !== undefined && bind.mechanism !== 'EXTERNAL' && bind.credentials.length > 0;
    return hasPassword && address.scheme === 'ldap' && startTls !== 'require';
  });
}

function flawOf(account: ServiceAccount | undefined): string | undefined {
  if (!account) return 'without bindmethod=simple or bindmethod=sasl this account is never used';
  if (account.mechanism === 'EXTERNAL' || (account.name === '') === (account.password === '')) return undefined;
  const missing = account.name !== '' ? 'credentials' : account.mechanism === 'simple' ? 'binddn' : 'authcID';
  return `a target refuses this bind, or takes it as anonymous; add ${missing}=`;
}

function warnOfAccounts({ ways, identity }: Target, own: Section, build: Build): void {
  const accounts = [
    [assertion, identity.assertion?.account, ways.service],
    [aclAccount, own.get(aclAccount), ways.privileged],
  ] as const;
  for (const [setting, account, used] of accounts.filter(([each]) => own.has(each))) {
    const inClear =
      sendsPasswordInClear(used) && 'this password is sent in clear; use an ldaps:// URI, or add "tls start"';
    const warning = flawOf(account) ?? inClear;
    if (warning) build.warn(warning, own.place(setting));
  }
  const mode = identity.assertion?.mode;
  const position = identity.assertFrom.indexOf('everybody');
  if (position >= 0 && mode !== undefined && mode !== 'legacy') {
    const reason = 'this lends the service account to anonymous clients too; write "dn.regex:.+" for bound ones only';
    build.warn(reason, own.place(assertFrom, position));
  }
  if (!mode && own.has(assertFrom)) {
    build.warn('this has no effect without an idassert-bind that has a bindmethod', own.place(assertFrom));
  }
}

export function warnOfTraps(target: Target, { own, database }: TargetSection, build: Build): void {
  warnOfAccounts(target, own, build);
  const excluded = target.subtrees?.include === false ? target.subtrees.rules : [];
  const position = excluded.findIndex((rule) => rule.style === 'sub' && isWithin(target.context, rule.dn));
  if (position >= 0) {
    build.warn(
      'this excludes all that the target serves, so no request for its names can choose it',
      own.place(subtreeExclude, position),
    );
  }
  const [ours, theirs] = [own, database].map((section) => JSON.stringify(section.get(quarantine)));
  if (ours && theirs && ours !== theirs) {
    build.warn("this overrides the database's quarantine; slapd would refuse to load both", own.place(quarantine));
  }
}
