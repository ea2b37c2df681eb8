import { describe, expect, it } from 'vitest';
import { serve } from '../support/metadir.ts';
import { noSlapd } from '../support/slapd.ts';
import { run } from '../support/system.ts';

const PAGING = '1.2.840.113556.1.4.319';
const WHO_AM_I = '1.3.6.1.4.1.4203.1.11.3';

describe.skipIf(noSlapd)('restrictop', () => {
  async function serveRules(global: string, database: string) {
    const server = await serve(
      `${global}\ndatabase null\nsuffix o=x\nbind on\nrootdn cn=root,o=x\nrootpw pw\n${database}`,
    );
    const as = async (user: string, tool: string, ...args: string[]) =>
      (await run(tool, ['-x', '-H', server.url, '-D', `cn=${user},o=x`, '-w', 'pw', ...args])).code;
    return { ...server, as };
  }

  it('decides by operation, control and client, rejects the rest, and spares the rootdn', async () => {
    const { as, ldapmodify } = await serveRules(
      '',
      `restrictop search control=${PAGING} by dn.exact=cn=app,o=x break by * reject
      restrictop bind read by peername.ip=127.0.0.1 allow
      restrictop extended=${WHO_AM_I} by dn.exact=cn=app,o=x allow`,
    );
    const outcomes = async (user: string) => [
      await as(user, 'ldapsearch', '-b', 'o=x'),
      await as(user, 'ldapsearch', '-b', 'o=x', '-E', 'pr=5/noprompt'),
      (await as(user, 'ldapwhoami')) === 0,
      await as(user, 'ldapdelete', 'o=x'),
    ];
    expect(await outcomes('other')).toEqual([0, 53, false, 53]);
    expect(await outcomes('app')).toEqual([0, 0, true, 53]);
    expect(await outcomes('root')).toEqual([0, 0, true, 0]);
    await ldapmodify(
      'dn: olcDatabase={1}null,cn=config\nchangetype: modify\nadd: olcRestrictOp\nolcRestrictOp: {0}all by * allow',
    );
    expect(await outcomes('other')).toEqual([0, 0, true, 0]);
  });

  it('of a database cannot allow what the global rules reject', async () => {
    const { as } = await serveRules(
      'restrictop delete by * reject\nrestrictop all by * allow',
      'restrictop all by * allow',
    );
    expect([await as('app', 'ldapsearch', '-b', 'o=x'), await as('app', 'ldapdelete', 'o=x')]).toEqual([0, 53]);
  });

  it.each([
    ['search', 'expected OPERATION'],
    [`control=${PAGING} by * allow`, 'expected OPERATION'],
    ['search by self allow', 'only a name or a connection'],
    ['search by group=cn=g,o=x allow', 'write an access rule'],
    [`search by * drop control=${PAGING}`, 'drop is not supported'],
    ['search by * read', 'write one of allow, reject, break'],
  ])('%s is refused', (rule, reason) => expect(serveRules('', `restrictop ${rule}`)).rejects.toThrow(reason));
});
