import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { wire } from '../databases/local/support.ts';
import { META, person, plainClient, ROOT, target } from '../databases/proxy/fixtures.ts';
import { serve } from '../support/metadir.ts';
import { scripted, send } from '../support/scripted.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const entry = (dn: string, more = '') =>
  `dn: ${dn}\nobjectClass: person\ncn: ${/^cn=([^,]+)/.exec(dn)![1]}\nsn: x\nuserPassword: pw\n${more}\n\n`;
const onA = (cn: string) => `cn=${cn},ou=a,${ROOT}`;
const local = (suffix: string, rootDn: string) =>
  `database mdb\nsuffix ${suffix}\nrootdn ${rootDn}\ndirectory ${scratchFolder()}\n`;

async function whoAmI(url: string, dn: string, ...flags: string[]) {
  const { stdout, code } = await run('ldapwhoami', ['-x', '-H', url, '-D', dn, '-w', 'pw', ...flags]);
  return code === 0 ? stdout.trim().slice('dn:'.length) : 'refused';
}

describe.skipIf(noSlapd)('what a target says', () => {
  let [a, b]: { url: string }[] = [];
  let url: string;

  beforeAll(async () => {
    const ldif = [
      entry('cn=any,dc=a', 'authzTo: dn.regex:.*'),
      entry('cn=open,dc=a', 'authzFrom: dn.regex:.*'),
      entry('cn=boss,dc=a', 'authzFrom: dn.regex:.*'),
      `dn: cn=mixed,dc=a\nobjectClass: groupOfNames\ncn: mixed\nmember: cn=config\nmember: cn=open,dc=a\nmember: cn=any,dc=a`,
    ].join('');
    [a, b] = await Promise.all([startDirectory('dc=a', 'a', { ldif }), startDirectory('dc=b', 'b')]);
    ({ url } = await serve(`authz-policy any
      ${local('o=local', 'cn=root,o=local')}rootpw pw
      ${local('o=other', onA('boss'))}
      database relay\nsuffix o=view\noverlay rwm\nrwm-suffixmassage ou=a,${ROOT}
      database meta\nsuffix ${ROOT}\n${target('a', a)}\n${target('b', b)}`));
    await (
      await wire(url, 'cn=root,o=local', 'pw')
    ).load(`dn: o=local\nobjectClass: organization\no: local\n
      ${entry('cn=service,o=local', 'authzTo: dn.regex:.*')}${entry('cn=listed,o=local', `authzTo: group:${onA('mixed')}`)}
      ${entry('cn=shared,o=local', `authzFrom: group:${onA('mixed')}`)}`);
  });

  test.each([
    [onA('any'), person('a1'), true],
    [onA('any'), 'cn=config', false],
    [onA('any'), person('b1'), false],
    [onA('any'), 'cn=service,o=local', false],
    [onA('any'), 'uid=nobody,o=nowhere', false],
    [onA('any'), onA('boss'), false],
    ['cn=any,o=view', 'cn=config', false],
    ['cn=shared,o=local', onA('open'), true],
    ['cn=shared,o=local', onA('boss'), false],
    ['cn=listed,o=local', onA('any'), true],
    ['cn=listed,o=local', 'cn=config', false],
    [onA('any'), 'cn=shared,o=local', false],
    ['cn=service,o=local', person('b1'), true],
    ['cn=service,o=local', 'cn=config', true],
  ])('%s may act as %s: %s', async (bound, wanted, allowed) => {
    expect(await whoAmI(url, bound)).not.toBe('refused');
    expect(await whoAmI(url, bound, '-e', `!authzid=dn:${wanted}`)).toBe(allowed ? wanted : 'refused');
  });

  test('holds for the target that has the entry, where two serve the same names', async () => {
    const both = [a, b].map((each, i) => `uri ${each.url}/${ROOT}\nsuffixmassage ${ROOT} dc=${'ab'[i]}`);
    const proxy = await serve(`authz-policy to\ndatabase meta\nsuffix ${ROOT}\n${both.join('\n')}`);
    const as = (uid: string) => whoAmI(proxy.url, `cn=any,${ROOT}`, '-e', `!authzid=dn:uid=${uid},ou=people,${ROOT}`);
    expect([await as('a1'), await as('b1')]).toEqual([`uid=a1,ou=people,${ROOT}`, 'refused']);
  });

  test('makes a rootdn by its password, unless there is a rootpw', async () => {
    expect(await whoAmI(url, onA('boss'))).toBe(onA('boss'));
    const proxy = await serve(`database meta\nsuffix ou=a,${ROOT}\n${target('a', a)}
      ${local(ROOT, onA('boss'))}rootpw other`);
    expect([await whoAmI(proxy.url, onA('any')), await whoAmI(proxy.url, onA('boss'))]).toEqual([
      onA('any'),
      'refused',
    ]);
  });

  test('reaches a client that idassert-authzFrom names through authz-regexp', async () => {
    const proxy = await serve(`authz-regexp ^uid=([^,]+),cn=auth$ cn=$1,o=null\ndatabase null\nsuffix o=null\nbind on
      ${META}\n${target('a', a)}\nidassert-bind bindmethod=simple binddn=cn=admin,dc=a credentials=admin mode=none
      idassert-authzFrom u:ann`);
    const seen = async (cn: string) => (await plainClient(proxy.url, `cn=${cn},o=null`, 'pw')).seenAs('a');
    expect([await seen('ann'), await seen('bob')]).toEqual(['admin', 48]);
  });

  test('does not name a local user through the look-up of a rewrite map', async () => {
    const search = (request, response) => {
      send(response, `cn=x,${request.filter.value === 'inside' ? 'o=real' : 'o=local'}`, {});
      response.end();
    };
    const server = await scripted({ search });
    const proxy = await serve(`${local('o=local', 'cn=root,o=local')}database ldap\nsuffix o=view\nuri ${server.url}
      overlay rwm\nrwm-rewriteEngine on\nrwm-rewriteMap ldap find ${server.url}/o=real?dn?sub
      rwm-rewriteContext bindDN\nrwm-rewriteRule "^(uid=[^,]+),o=view$" "\${find($1)}" ":@"`);
    const names = [await whoAmI(proxy.url, 'uid=inside,o=view'), await whoAmI(proxy.url, 'uid=outside,o=view')];
    expect(names).toEqual(['cn=x,o=real', 'uid=outside,o=view']);
  });

  test.each([
    ['any', onA('any')],
    ['boss', 'cn=peercred,cn=external,cn=auth'],
  ])('maps a SASL name that finds cn=%s to %s', async (cn, expected) => {
    const socket = `ldapi://${encodeURIComponent(join(scratchFolder(), 's'))}`;
    const rule = `authz-regexp cn=peercred ldap:///${ROOT}??sub?(cn=${cn})`;
    await serve(`${rule}\n${local('o=other', onA('boss'))}${META}\n${target('a', a)}`, [socket]);
    expect((await run('ldapwhoami', ['-Q', '-Y', 'EXTERNAL', '-H', socket])).stdout).toContain(expected);
  });
});

describe('entries from a target', () => {
  async function answering(names: string[]) {
    const search = (_, response) => {
      for (const dn of names) send(response, dn, { cn: ['x'] });
      response.end();
    };
    return scripted({ search });
  }

  test('are dropped and logged where they belong to another target or database', async () => {
    const kept = ['cn=x,o=nobody', `cn=x,ou=a,${ROOT}`, 'cn=y,ou=A,dc=Example', `cn=z,ou=a,${ROOT}`];
    const foreign = [`cn=x,ou=b,${ROOT}`, `ou=B,${ROOT}`, `cn=x\\2Cou\\3Da,ou=b,${ROOT}`, 'cn=x,o=local', 'cn=config'];
    const [a, b] = await Promise.all([answering([...foreign, ...kept, ...foreign]), answering([])]);
    const proxy = await serve(`${local('o=local', 'cn=root,o=local')}${META}\n${target('a', a)}\n${target('b', b)}`);
    const { code, dns } = await (await plainClient(proxy.url)).search(ROOT);
    expect([code, dns]).toEqual([0, kept.sort()]);
    expect(proxy.log.filter((line) => line.includes('dropped the entry'))).toEqual([
      expect.stringContaining(`"cn=x,ou=b,${ROOT}", which belongs to target "ou=b,${ROOT}"`),
    ]);
  });

  test('of database ldap are judged too, under rwm', async () => {
    const { url } = await answering(['cn=x,dc=real,o=local', 'cn=root,o=local']);
    const proxy = await serve(`database ldap\nsuffix ou=view,o=local\nuri ${url}
      overlay rwm\nrwm-suffixmassage dc=real,o=local\n${local('o=local', 'cn=root,o=local')}`);
    expect((await (await plainClient(proxy.url)).search('ou=view,o=local')).dns).toEqual(['cn=x,ou=view,o=local']);
  });
});
