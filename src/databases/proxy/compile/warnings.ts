// Configurations that are legal and seldom meant.
import type { Build } from '../../../config/compile/build.ts';
import type { Section } from '../../../config/settings/section.ts';
import { isWithin } from '../../../ldap/dn.ts';
import type { Routes } from '../../../upstream/pooled-routes.ts';
import { asyncNetworkTimeout, quarantine } from '../settings/connection.ts';
import { aclAccount, assertFrom, assertion } from '../settings/identity.ts';
import { subtreeExclude } from '../settings/routing.ts';
import type { Target } from '../target.ts';
import type { ServiceAccount } from '../values/service-account.ts';
import type { TargetSection } from './inheritance.ts';
import type { ProxyType } from './tables.ts';

function sendsPasswordInClear({ clearClients }: Routes): boolean {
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

function warnOfAccounts({ routes, identity }: Target, own: Section, build: Build): void {
  const accounts = [
    [assertion, identity.assertion?.account, routes.service],
    [aclAccount, own.get(aclAccount), routes.privileged],
  ] as const;
  for (const [setting, account, used] of accounts.filter(([each]) => own.has(each))) {
    const inClear =
      sendsPasswordInClear(used) && 'this password is sent in clear; use an ldaps:// URI, or add "tls start"';
    const warning = flawOf(account) ?? inClear;
    if (warning) build.warn(warning, own.place(setting));
    if (account?.mechanism === 'simple' && !own.schema.tryDn(account.name)) {
      const reason = "this binddn is no DN, so slapd will not load it; write the account's DN if slapd must";
      build.warn(`${reason} start on this configuration`, own.place(setting));
    }
  }
  if (identity.assertion?.modeIsChosen === false) {
    const reason =
      'without mode= the service account acts for each client that is bound elsewhere, which the target must allow; ' +
      'slapd lends the account itself: write mode=none for that, or mode=legacy to keep this';
    build.warn(reason, own.place(assertion));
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

function warnOfUnit(section: TargetSection, build: Build): void {
  const wait = section.get(asyncNetworkTimeout);
  if (!wait?.guessed) return;
  build.warn(
    `asyncmeta counts this in milliseconds, but a number under 100 is read as seconds; write ${wait.milliseconds}`,
    section.holder(asyncNetworkTimeout).place(asyncNetworkTimeout),
  );
}

export function warnOfMistakes(target: Target, section: TargetSection, backend: ProxyType, build: Build): void {
  const { own, database } = section;
  warnOfAccounts(target, own, build);
  if (backend.type === 'asyncmeta') warnOfUnit(section, build);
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
