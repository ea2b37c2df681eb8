import { describe, expect, test } from 'vitest';
import { pageControl } from '../../src/ldap/control-values.ts';
import { ControlOid } from '../../src/ldap/oids.ts';
import { control, database, ROOT, TOP, wire } from '../databases/local/support.ts';
import { plainClient } from '../databases/proxy/fixtures.ts';
import { records } from '../support/client.ts';
import { serve } from '../support/metadir.ts';
import { noSlapd } from '../support/slapd.ts';
import { run, scratchFolder } from '../support/system.ts';

const ANN = 'cn=ann,dc=x';
const PEOPLE = `${TOP}dn: ${ANN}\nobjectClass: person\nobjectClass: extensibleObject\ncn: ann\nsn: Lee\nuidNumber: 7\nuserPassword: pw`;

async function under(rules: string) {
  const { url } = await serve(database('mdb', scratchFolder(), `${rules}\naccess to * by * write`));
  await (await wire(url, ...ROOT)).load(PEOPLE);
  const asAnn = async (tool: string, input: string, ...flags: string[]) =>
    (await run(tool, ['-x', '-H', url, '-D', ANN, '-w', 'pw', ...flags], { input: records(input) })).code;
  const change = (how: string, ...flags: string[]) =>
    asAnn('ldapmodify', `dn: ${ANN}\nchangetype: modify\n${how}: uidNumber\nuidNumber: 1`, ...flags);
  const surnames = async (client, controls = []) =>
    (await client.search('dc=x', '(cn=ann)', ['sn'], { controls })).values('sn');
  return { url, asAnn, change, surnames };
}

describe.skipIf(noSlapd)('access rules', () => {
  test('with op= judge each request of one connection by its own kind', async () => {
    const { url, surnames } = await under('access to attrs=sn op=search,add by users none by * break');
    const client = await plainClient(url, ANN, 'pw');
    const compare = { kind: 'compare', dn: ANN, attribute: 'sn', value: Buffer.from('Lee'), controls: [] } as const;
    expect((await client.connection.perform(compare)).code).toBe(6);
    expect(await surnames(client)).toEqual([]);
    expect((await client.connection.perform(compare)).code).toBe(6);
    expect(await surnames(await plainClient(url))).toEqual(['Lee']);
  });

  test('with control= need every control, those that the server handles itself included', async () => {
    const { pagedResults, manageDsaIt } = ControlOid;
    const { url, surnames } = await under(
      `access to attrs=sn control=${pagedResults} control=${manageDsaIt} by * none`,
    );
    const client = await plainClient(url);
    const paging = pageControl({ size: 5, cookie: Buffer.alloc(0) });
    expect(await surnames(client, [paging])).toEqual(['Lee']);
    expect(await surnames(client, [control(manageDsaIt)])).toEqual(['Lee']);
    expect(await surnames(client, [paging, control(manageDsaIt)])).toEqual([]);
  });

  test('with op=modify are not evaded by a transaction or by Password Modify', async () => {
    const { asAnn, change } = await under('access to * op=modify by * read');
    expect(await change('replace')).toBe(50);
    expect(await change('replace', '-E', 'txn=commit')).toBe(50);
    expect(await asAnn('ldappasswd', '', '-s', 'new')).toBe(1);
    expect(await asAnn('ldapmodify', `dn: ${ANN}\nchangetype: delete`, '-E', 'txn=commit')).toBe(0);
  });

  test.each([
    ['increment', 0, 50],
    ['=xi', 0, 50],
    ['=az', 50, 0],
    ['add', 50, 50],
    ['=w', 0, 0],
    ['manage', 0, 0],
  ])('%s gives %i for an increment and %i for a replace', async (grant, increment, replace) => {
    const { change } = await under(`access to attrs=uidNumber by * ${grant}`);
    expect([await change('increment'), await change('replace')]).toEqual([increment, replace]);
  });

  test.each(['dn', 'realdn'])('by %s.regex="*" admit users and not anonymous', async (form) => {
    const { url, surnames } = await under(`access to attrs=sn by ${form}.regex="*" read`);
    expect(await surnames(await plainClient(url))).toEqual([]);
    expect(await surnames(await plainClient(url, ANN, 'pw'))).toEqual(['Lee']);
  });
});
