// As whom a target is asked.
import { parseAuthzRule } from '../../../access/authorization/authz-rule.ts';
import { setting } from '../../../config/settings/setting.ts';
import { boolean } from '../../../config/settings/syntaxes.ts';
import { loginRule, phrase } from '../values/selection.ts';
import { identityAssertion, serviceAccount } from '../values/service-account.ts';

/** In these settings, unlike in authzFrom, the wildcard includes anonymous clients. */
const identityRule = phrase('* | dn[.STYLE]:DN | group:DN | LDAP-URL', (text, schema) =>
  /^(?:\*|dn:\*|dn\.regex:\.\*)$/i.test(text) ? 'everybody' : parseAuthzRule(text, schema),
);

export const assertion = setting({
  attribute: 'olcDbIDAssertBind',
  cumulative: true,
  directive: 'idassert-bind',
  oid: 'OLcfgDbAt:3.7',
  syntax: identityAssertion,
  secret: 'credentials',
  summary: 'The service account for clients that are not bound on this target, and whose identity it asserts.',
});

export const assertFrom = setting({
  attribute: 'olcDbIDAssertAuthzFrom',
  namesTypes: true,
  directive: 'idassert-authzFrom',
  oid: 'OLcfgDbAt:3.9',
  values: 'ordered',
  syntax: identityRule,
  summary: 'Who may use the service account. `*` includes anonymous clients.',
});

export const passThrough = setting({
  attribute: 'olcDbIDAssertPassThru',
  namesTypes: true,
  directive: 'idassert-passthru',
  oid: 'OLcfgDbAt:3.27',
  values: 'ordered',
  syntax: identityRule,
  summary: 'Who is exempt from identity assertion.',
});

export const aclAccount = setting({
  attribute: 'olcDbACLBind',
  cumulative: true,
  directive: 'acl-bind',
  oid: 'OLcfgDbAt:3.4',
  syntax: serviceAccount,
  secret: 'credentials',
  summary: "The account for the rootdn and for the proxy's own look-ups. It does not authenticate clients' searches.",
});

export const rebindAsUser = setting({
  attribute: 'olcDbRebindAsUser',
  directive: 'rebind-as-user',
  oid: 'OLcfgDbAt:3.10',
  syntax: boolean,
  default: 'FALSE',
  summary: "Keeps a client's password in memory, to bind again after a lost connection and when chasing a referral.",
});

export const deferRootBind = setting({
  attribute: 'olcDbPseudoRootBindDefer',
  directive: ['pseudoroot-bind-defer', 'root-bind-defer'],
  oid: 'OLcfgDbAt:3.109',
  syntax: boolean,
  default: 'TRUE',
  summary: 'When off, a bind as the rootdn binds each service account at once, and fails if one does.',
});

export const proxyWhoAmI = setting({
  attribute: 'olcDbProxyWhoAmI',
  directive: 'proxy-whoami',
  oid: 'OLcfgDbAt:3.13',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Lets the target answer Who Am I for the clients that are bound on it.',
});

export const sessionTracking = setting({
  attribute: 'olcDbSessionTrackingRequest',
  directive: 'session-tracking-request',
  oid: 'OLcfgDbAt:3.24',
  syntax: boolean,
  default: 'FALSE',
  summary: "Tells the target the client's address and identity with each request, for its logs.",
});

export const login = setting({
  attribute: 'olcMetadirLogin',
  directive: 'metadir-login',
  oid: 'MetadirAt:1.3',
  values: 'ordered',
  syntax: loginRule,
  summary: 'Lets a bind name that is no DN, and matches the pattern, log in as the one entry that the filter finds.',
});
