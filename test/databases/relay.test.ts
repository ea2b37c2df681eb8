import { describe, expect, it } from 'vitest';
import { serve } from '../support/metadir.ts';
import { scratchFolder } from '../support/system.ts';

const relay = (from: string, to: string, more = '') =>
  `database relay\nsuffix ${from}\n${more}\noverlay rwm\nrwm-suffixmassage ${to}\n`;

async function start(relays: string) {
  const server =
    await serve(`database mdb\nsuffix dc=real\nrootdn cn=root,dc=real\nrootpw top\ndirectory ${scratchFolder()}
    access to attrs=title by * none\naccess to * by self write by * read\n${relays}`);
  const root = await server.connect('cn=root,dc=real', 'top');
  await root.add('dc=real', { objectClass: 'domain' });
  await root.add('uid=u,dc=real', { objectClass: 'inetOrgPerson', cn: 'c', sn: 's', title: 't', userPassword: 'pw' });
  return server;
}

describe('database relay', () => {
  it('reads by its own rules, and searches and writes by those of the real database', async () => {
    const server = await start(relay('o=alias', 'dc=real', 'access to attrs=sn by * none\naccess to * by * read'));
    const client = await server.connect('uid=u,o=alias', 'pw');
    expect((await client.search('o=alias', '(sn=s)', ['sn', 'title'])).entries).toEqual([
      { dn: 'uid=u,o=alias', title: ['t'] },
    ]);
    expect((await client.search('o=alias', '(title=t)')).dns).toEqual([]);
    expect(await client.modify('uid=u,o=alias', 'replace', 'cn', 'd')).toBe(0);
    expect(await client.modify('uid=u,o=alias', 'replace', 'title', 'd')).toBe(50);
    expect(await client.compare('uid=u,o=alias', 'cn', 'd')).toBe(6);
  });

  it("checks the real rootdn's password, and warns when it has no rules", async () => {
    const server = await start(relay('o=alias', 'dc=real', 'relay dc=real'));
    const client = await server.connect('cn=root,o=alias', 'top');
    expect(await client.delete('uid=u,o=alias')).toBe(0);
    expect(await client.bind('cn=root,o=alias', 'wrong')).toBe(49);
    expect(server.log.join('\n')).toContain('give the relay access rules');
  });

  it('keeps a read-only database so', async () => {
    const server = await serve(`database null\nsuffix dc=real\nbind on\nreadonly on\n${relay('o=alias', 'dc=real')}`);
    expect(await (await server.connect('cn=x,o=alias', 'any')).delete('cn=x,o=alias')).toBe(53);
  });

  it('ends loops and dead ends', async () => {
    const loops = [
      relay('o=a', 'o=b'),
      relay('o=b', 'o=a'),
      relay('o=c', 'ou=x,o=d'),
      relay('o=d', 'o=c'),
      relay('o=e', 'o=f'),
    ];
    const client = await (await serve(loops.join(''))).connect();
    const codes = await Promise.all(['o=a', 'o=c', 'o=e'].map(async (base) => (await client.search(base)).code));
    expect(codes).toEqual([32, 54, 32]);
    expect(await client.bind('cn=x,o=a', 'pw')).toBe(49);
  });
});
