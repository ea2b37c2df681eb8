import { describe, expect, it } from 'vitest';
import { serve } from '../support/metadir.ts';

describe('database null', () => {
  it('holds nothing, and accepts only the rootdn', async () => {
    const client = await (await serve('database null\nsuffix o=x\nrootdn cn=root,o=x\nrootpw top')).connect();
    expect(await client.bind('cn=any,o=x', 'any')).toBe(49);
    expect(await client.bind('cn=root,o=x', 'top')).toBe(0);
    expect(await client.add('cn=a,o=x', { objectClass: 'device' })).toBe(0);
    expect(await client.search('cn=a,o=x')).toMatchObject({ code: 0, dns: [] });
    expect(await client.compare('cn=a,o=x', 'cn', 'a')).toBe(5);
  });

  it("can accept any password but the rootdn's, and return an entry", async () => {
    const server = await serve('database null\nsuffix o=X\nrootdn cn=root,o=x\nrootpw top\nbind on\ndosearch on');
    const client = await server.connect('cn=any,o=x', 'any');
    expect((await client.search('cn=a,o=x', '(cn=b)')).entries).toEqual([
      { dn: 'o=X', objectClass: ['extensibleObject'], o: ['x'] },
    ]);
    expect(await client.bind('cn=root,o=x', 'any')).toBe(49);
  });
});
