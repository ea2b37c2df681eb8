import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeReadResponse } from '../../../src/ldap/control-values.ts';
import type { Entry } from '../../../src/ldap/entry.ts';
import { ControlOid } from '../../../src/ldap/oids.ts';
import type { Request } from '../../../src/ldap/request.ts';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startSlapd } from '../../support/slapd.ts';
import { scratchFolder } from '../../support/system.ts';
import { request } from './random-requests.ts';
import { configFile, database, ROOT, TOP, wire } from './support.ts';

const ACCESS = `
  access to attrs=userPassword by * auth
  access to dn.subtree=ou=b,ou=b,dc=x by * none
  access to dn.subtree=ou=b,ou=a,dc=x by * disclose
  access to attrs=roomNumber by users compare
  access to attrs=telephoneNumber by users search
  access to dn.subtree=ou=b,dc=x by * read
  access to * by users write by * read`;
const INDEXES =
  'dbnosync\nindex objectClass,uidNumber,seeAlso eq\nindex cn,sn,description eq,sub,pres\nindex name eq\n';
/** What the requests must reach to be worth comparing. A short run misses a rare code on some seeds. */
const COMMON_CODES = [0, 32, 50, 68];
const RARE_CODES = [10, 16, 17, 20, 21, 65, 66, 122];
const ROOT_CLIENTS = 4;
const USER = ['uid=user,dc=x', 'pw'] as const;
const UNITS = ['ou=a', 'ou=b', 'ou=a,ou=a', 'ou=b,ou=a', 'ou=a,ou=b', 'ou=b,ou=b']
  .map((name) => `dn: ${name},dc=x\nobjectClass: organizationalUnit\n\n`)
  .join('');

/** slapd mixes up attribute types that it first meets in a no-op, so it meets them all here. */
const PRIMER = `dn: cn=primer,dc=x\nobjectClass: device\nobjectClass: extensibleObject\ncn;lang-de: a\nsn: a\ndescription: a
  telephoneNumber: 1\nuidNumber: 1\nseeAlso: o=a\nroomNumber: 1\ndisplayName: a\njpegPhoto: a

  dn: cn=alias,dc=x\nobjectClass: alias\nobjectClass: extensibleObject\naliasedObjectName: ou=a,ou=b,dc=x

  dn: cn=far,ou=b,ou=b,dc=x\nobjectClass: referral\nobjectClass: extensibleObject\nref: ldap://127.0.0.1:1`;

async function clientsOf(url: string) {
  const root = await wire(url, ...ROOT);
  await root.load(`${TOP}dn: ${USER[0]}\nobjectClass: account\nobjectClass: simpleSecurityObject\nuserPassword: pw`);
  await root.load(UNITS + PRIMER);
  const user = await wire(url, ...USER);
  return [...Array.from({ length: ROOT_CLIENTS }, () => root), user, user];
}

function lines({ dn, attributes }: Entry) {
  return [dn, ...attributes.map(({ name, values }) => `${name}: ${values.join(' | ')}`).sort()].join('\n');
}

/** After a rename slapd spells the parent as the request did, and not as it is stored. */
function withAnySpelling(entry: Entry, { kind }: Request) {
  return kind === 'rename' ? { ...entry, dn: entry.dn.replace(/,.*/, (parent) => parent.toLowerCase()) } : entry;
}

async function outcome(client: Awaited<ReturnType<typeof wire>>, asked: Request) {
  const { code, matchedDn, referrals, entries, references, controls } = await client.ask(asked);
  // By way of aliases, slapd sends some entries twice and misses some references.
  const viaAliases = asked.kind === 'search' && asked.derefAliases > 0;
  // Under the matched values control, it leaves computed attributes in, with no values.
  const sent = entries.map((entry) => lines(entry).replace(/\n(entryDN|hasSubordinates): $/gm, '')).sort();
  return {
    code,
    // slapd leaves it out of some renames.
    matchedDn: asked.kind === 'rename' && code === 32 ? '' : (matchedDn ?? ''),
    // Where an alias leads to a referral, slapd sends the client to the alias's own name.
    referrals: (referrals ?? []).map((url) => (viaAliases ? url.replace(/(?<=:1\/)[^?]*/, '') : url)),
    entries: viaAliases ? [...new Set(sent)] : sent,
    references: viaAliases ? [] : references.sort(),
    read: code === 0 ? (controls ?? []).map((each) => lines(withAnySpelling(decodeReadResponse(each), asked))) : [],
  };
}

/** Where pre-read or post-read may not read the entry, slapd reports success and does nothing. */
function readsHiddenEntry(asked: Request) {
  const reads = asked.controls.some(({ oid }) => oid === ControlOid.preRead || oid === ControlOid.postRead);
  return reads && show(asked).includes('ou=b');
}

/** slapd does not ask for the right to add the new RDN's value, though its manual says so. */
function addsForbiddenName(asked: Request) {
  return asked.kind === 'rename' && asked.newRdn === 'ou=b' && !asked.deleteOldRdn;
}

function show(asked: Request) {
  const text = (_: string, value) => (value?.type === 'Buffer' ? Buffer.from(value.data).toString() : value);
  return inspect(JSON.parse(JSON.stringify(asked, text)), { depth: null, breakLength: Infinity });
}

describe.skipIf(noSlapd)("the same random operations give what slapd's mdb gives", () => {
  test.each([
    ['mdb', INDEXES, 2500, [...COMMON_CODES, ...RARE_CODES]],
    ['ldif', '', 400, COMMON_CODES],
  ])('on %s', async (type, settings, count, reached) => {
    const slapd = await startSlapd(['-f', configFile(database('mdb', scratchFolder(), INDEXES + ACCESS))]);
    const theirs = await clientsOf(slapd.url);
    const ours = await clientsOf((await serve(database(type, scratchFolder(), settings + ACCESS))).url);
    const codes = new Set<number>();
    for (const [who, asked] of fc.sample(fc.tuple(fc.nat(ROOT_CLIENTS + 1), request), {
      numRuns: count,
      unbiased: true,
    })) {
      if (who >= ROOT_CLIENTS && (readsHiddenEntry(asked) || addsForbiddenName(asked))) continue;
      const [expected, found] = await Promise.all([outcome(theirs[who], asked), outcome(ours[who], asked)]);
      expect(found, `client ${who} sent ${show(asked)}`).toEqual(expected);
      codes.add(expected.code);
    }
    expect([...codes]).toEqual(expect.arrayContaining(reached));
  });
});
