import { describe, expect, test } from 'vitest';
import { serve } from '../../support/metadir.ts';
import { scripted, send } from '../../support/scripted.ts';
import { noSlapd } from '../../support/slapd.ts';
import { DEAD_URL, run } from '../../support/system.ts';
import { META, ROOT, target } from './fixtures.ts';

describe.skipIf(noSlapd)('the search of an authz-regexp', () => {
  const MAPPING = `authz-regexp ^uid=([^,]+),.*cn=auth$ ldap:///${ROOT}??sub?(uid=$1)`;

  async function identityGiven(answer: string, before = '') {
    const server = await scripted({
      search(_, response) {
        send(response, answer, { uid: ['x'] });
        response.end();
      },
    });
    const { url } = await serve(`${MAPPING}\n${before}\n${META}\n${target('a', server)}`);
    const { stdout } = await run('ldapwhoami', [
      '-x',
      '-H',
      url,
      '-D',
      `cn=root,${ROOT}`,
      '-w',
      'root',
      '-e',
      '!authzid=u:x',
    ]);
    return /^dn:.*|\(123\)/m.exec(stdout)?.[0];
  }

  test('names nobody outside its base, whatever a target answers', async () => {
    expect([await identityGiven('uid=x,dc=a'), await identityGiven('cn=config')]).toEqual([
      `dn:uid=x,ou=a,${ROOT}`,
      '(123)',
    ]);
  });

  test('names nobody while a glued database is away', async () => {
    const away = `database ldap\nsuffix ou=z,${ROOT}\nsubordinate\nrootdn cn=root,${ROOT}\nuri ${DEAD_URL}`;
    expect(await identityGiven('uid=x,dc=a', away)).toBe('(123)');
  });
});
