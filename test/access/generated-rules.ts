// A small directory, and generators of access rules and questions about it.
import fc from 'fast-check';

const pick = <T>(...choices: T[]) => fc.constantFrom(...choices);
const maybe = (arbitrary: fc.Arbitrary<string>) => fc.oneof(pick(''), arbitrary);
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((all) => all.filter(Boolean).join(' '));

export const [ANN, BOB, CY] = ['uid=ann,ou=people,dc=x', 'uid=bob,ou=people,dc=x', 'uid=cy,ou=people,dc=x'];
const [NOTE, TEAM, ALL] = [`cn=note,${ANN}`, 'cn=team,dc=x', 'cn=all,dc=x'];

const person = (dn: string, uid: string, more: string) =>
  `dn: ${dn}\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: ${uid}\nsn: Doe\nuserPassword: secret\n${more}`;

export const SCHEMA = 'include /etc/ldap/schema/dyngroup.schema\n';

export const LDIF = `${[
  'dn: dc=x\nobjectClass: domain\ndc: x',
  'dn: ou=people,dc=x\nobjectClass: organizationalUnit\nou: people',
  person(ANN, 'ann', `title: Boss\nmanager: ${CY}`),
  person(BOB, 'bob', `title: Clerk\nmanager: ${ANN}`),
  person(CY, 'cy', 'title: Clerk'),
  `dn: ${NOTE}\nobjectClass: device\ncn: note\nowner: ${BOB}`,
  `dn: ${TEAM}\nobjectClass: groupOfNames\ncn: team\nowner: ${CY}\nmember: ${ANN}`,
  `dn: ${ALL}\nobjectClass: groupOfNames\ncn: all\nmember: ${TEAM}\nmember: ${BOB}`,
  `dn: cn=ann,dc=x\nobjectClass: groupOfUniqueNames\ncn: ann\nuniqueMember: ${BOB}`,
  'dn: cn=clerks,dc=x\nobjectClass: groupOfURLs\ncn: clerks\nmemberURL: ldap:///ou=people,dc=x??one?(title=clerk)',
].join('\n\n')}\n`;

const base = pick('dc=x', 'OU=People, DC=x', ANN, TEAM);
const scoped = (prefix: string) =>
  fc.tuple(pick('', '.exact', '.one', '.subtree', '.children'), base).map(([style, dn]) => `${prefix}${style}="${dn}"`);

const attributes = pick(
  'cn',
  'name',
  'mail,title',
  'entry',
  'children,entry',
  '@person',
  '!person',
  'device',
  'cn;lang-de',
  'member',
  'sn,!device',
  'title val=Clerk',
  'title val.regex=^b',
  `member val="${ANN}"`,
  'member val.children="ou=people,dc=x"',
).map((list) => `attrs=${list}`);
const filter = pick('(title=clerk)', '(!(objectClass=person))', '(|(uid=a*)(cn=team))').map((it) => `filter=${it}`);

const identity = fc.oneof(
  pick('*', '*', 'anonymous', 'users', 'self', 'self.level{1}', 'self.level{-1}', 'realself', 'realusers'),
  pick('realanonymous', 'dn.regex="^uid=[ab]"', 'dn.level{2}="dc=x"', 'dn.subtree,expand="$0"'),
  scoped('dn'),
  scoped('realdn'),
);
// A URL in a set is left out: slapacl answers for it rightly once, and then denies.
const relation = pick(
  'dnattr=manager',
  'dnattr=owner',
  'dnattr=member',
  'realdnattr=manager',
  `group="${TEAM}"`,
  `group="${ALL}"`,
  'group="cn=missing,dc=x"',
  'group/groupOfUniqueNames/uniqueMember="cn=ann,dc=x"',
  'group.expand="$0"',
  'group/groupOfURLs/memberURL="cn=clerks,dc=x"',
  `set="[${ALL}]/member* & user"`,
  'set="this/manager* & user"',
  'set="user/title & this/title"',
  'set="user/title & [boss] | (this/owner & user)"',
  'set="this/-1 & user"',
  'set="this/-* & user"',
  'set="([uid=] + this/cn + [,ou=people,dc=x]) & user/manager"',
);
const connection = pick(
  'peername.ip=10.0.0.0%255.0.0.0',
  'peername.ip=10.1.2.3{4000}',
  'peername.ipv6=2001:db8::%ffff:ffff::',
  'peername.path=/run/ldapi',
  'peername.regex=^IP=1',
  'peername=IP=10.1.2.3:4000',
  'sockname=PATH=/run/ldapi',
  'sockurl.regex=^ldaps',
  'sockurl=ldap:///',
  'domain.subtree=example.com',
  'domain=example.com',
  'ssf=100',
  'tls_ssf=128',
  'transport_ssf=1',
  'sasl_ssf=56',
);
const expanded = pick(
  'dn.exact,expand="uid=$2,ou=people,dc=x"',
  'dn.regex="^uid=${d2},ou=[a-z]+,dc=x$$"',
  'group/groupOfUniqueNames/uniqueMember.expand="cn=$2,dc=x"',
  'set.expand="[uid=$2,ou=people,dc=x]/manager & user"',
);

const access = fc.oneof(
  pick('', 'none', 'disclose', 'auth', 'compare', 'search', 'read', 'add', 'delete', 'write', 'manage', 'selfwrite'),
  fc.tuple(pick('=', '+', '-'), pick('0', 'r', 'w', 'az', 'sc', 'mx', 'zd', 'rscxd')).map((parts) => parts.join('')),
);

function clauses(...more: fc.Arbitrary<string>[]) {
  const who = fc.oneof(
    identity,
    identity,
    relation,
    connection,
    joined(identity, relation),
    joined(identity, connection),
    ...more,
  );
  const clause = joined(pick('by'), who, access, pick('', 'stop', 'continue', 'break', 'break'));
  return fc.array(clause, { minLength: 1, maxLength: 5, size: 'max' }).map((all) => all.join('\n  '));
}

const rule = fc.oneof(
  joined(pick('access to *'), maybe(attributes), clauses()),
  joined(pick('access to'), attributes, maybe(filter), clauses()),
  joined(pick('access to'), fc.oneof(scoped('dn'), filter), maybe(attributes), clauses()),
  joined(
    pick('access to dn.regex="^(.+,)?uid=([^,]+), ou=people,dc=x$"'),
    maybe(attributes),
    clauses(expanded, expanded),
  ),
);

export const ruleList = fc.array(rule, { minLength: 1, maxLength: 6, size: 'max' });
const rules = (maxLength: number) => fc.array(rule, { maxLength, size: 'max' }).map((all) => all.join('\n'));
export const ruleSet = fc.record({ frontend: rules(2), database: rules(7) });

const requester = pick(ANN, BOB, CY, NOTE, 'ou=people,dc=x');
const peer = pick(
  'peername=IP=10.1.2.3:4000 sockname=IP=10.0.0.1:389 sockurl=ldap:/// domain=www.example.com',
  'peername=IP=[2001:db8::7]:50 sockname=IP=[::1]:636 sockurl=ldaps:/// domain=example.com ssf=256 tls_ssf=256',
  'peername=PATH=/run/ldapi sockname=PATH=/run/ldapi sockurl=ldapi:/// domain=badexample.com ssf=71 transport_ssf=71 sasl_ssf=56',
).map((options) => options.split(' ').flatMap((option) => ['-o', option]));

const TARGETS = ['entry', 'children', 'cn', 'cn;lang-de', 'sn', 'mail', 'owner', 'title', 'member'];
const VALUES = ['title:clerk', 'title:boss', `member:${ANN}`, `member:${BOB}`, `member:${TEAM}`];
export const QUERIES = [...TARGETS, ...VALUES].flatMap((query) =>
  ['', '/read', '/write', '/auth', '/delete'].map((privilege) => query.replace(/^[^:]+/, `$&${privilege}`)),
);

/** The options of one call of slapacl. */
export const question = fc
  .tuple(
    pick('dc=x', 'ou=people,dc=x', ANN, ANN, BOB, NOTE, TEAM, ALL),
    fc.oneof(
      { weight: 1, arbitrary: pick([], [], ['-D', 'cn=root,dc=x']) },
      { weight: 4, arbitrary: requester.map((dn) => ['-D', dn]) },
      { weight: 1, arbitrary: fc.tuple(requester, requester).map(([a, b]) => ['-D', a, '-o', `authzDN=${b}`]) },
    ),
    peer,
  )
  .map(([dn, who, options]) => ['-b', dn, ...who, ...options]);
