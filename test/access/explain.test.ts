import { beforeAll, describe, expect, test } from 'vitest';
import { EXPLAIN_OID } from '../../src/server/explain/operation.ts';
import { metadir, serve } from '../support/metadir.ts';
import { noSlapd, startDirectory } from '../support/slapd.ts';
import { DEAD_URL, run } from '../support/system.ts';

const ANN = 'uid=a1,ou=people,ou=a,dc=x';

describe.skipIf(noSlapd)('metadir explain', () => {
  let server: Awaited<ReturnType<typeof serve>>;
  let target: string;
  const onFile = async (...args: string[]) => (await metadir(['explain', '-f', server.configFile, ...args])).stdout;
  const problems = (output: string) => output.match(/^!.*/gm)?.map((line) => line.replace(/^! +/, '')) ?? [];

  beforeAll(async () => {
    target = (await startDirectory('dc=a', 'a')).url;
    server = await serve(`
      database meta
      suffix dc=x
      access to attrs=mail by self read by * none
      access to * by * read
      uri ${target}/ou=a,dc=x
      suffixmassage ou=a,dc=x dc=a
      map attribute displayName cn
      metadir-login ^([a-z0-9]+)$ (uid=$1)
      uri ${target}/ou=b,dc=x
      suffixmassage ou=b,dc=x dc=a
      idassert-bind bindmethod=simple binddn=cn=service,dc=a credentials=service mode=self
      uri ${target}/ou=wrong,dc=x
      rewriteEngine on
      rewriteContext searchBase
      rewriteRule ^ou=wrong,dc=x$ ou=poeple,dc=a :
      uri ${DEAD_URL}/ou=dead,dc=x`);
  });

  test('shows targets, rules, maps, identities and access, alike on a file and on a server', async () => {
    const question = ['-b', 'dc=x', '--as', ANN, '--entry', ANN, '(displayName=Ann)', 'displayName', 'mail'];
    const live = metadir(['explain', '-H', server.url, '-D', 'cn=config', '-w', 'secret', ...question]);
    const output = await onFile(...question);
    for (const line of [
      'ou=a,dc=x -> dc=a',
      'filter: (cn=Ann)',
      'attributes: cn mail',
      'identity: the client itself',
      `identity: "cn=service,dc=a", asserting dn:${ANN}`,
      'read mail: allowed',
      'database rule {0}: to attrs=mail by self read',
    ]) {
      expect(output).toContain(line);
    }
    const withoutPlaces = (text: string) => text.replaceAll(/ \(\S+: line \d+\)/g, '');
    expect(withoutPlaces((await live).stdout)).toBe(withoutPlaces(output));
  });

  test('finds a dead target, and says why the others are not asked', async () => {
    const output = await onFile('-b', 'ou=dead,dc=x', 'cn');
    expect(problems(output)).toEqual([expect.stringMatching(/^probe: ldap:..127.0.0.1:1: .*(refused|ECONNREFUSED)/)]);
    expect(output).toContain(`skipped: {0} ${target}: it serves "ou=a,dc=x", another part of the tree`);
  });

  test('finds a wrong rewrite rule', async () => {
    const output = await onFile('-b', 'ou=wrong,dc=x', 'cn');
    expect(output).toContain('ou=wrong,dc=x -> ou=poeple,dc=a');
    expect(problems(output)).toContainEqual(expect.stringContaining('no such object (32); it has "dc=a"'));
  });

  test('explains a bind, a login name and a name that nobody serves', async () => {
    const [bind, login, nowhere] = await Promise.all([ANN, 'a1', 'cn=y'].map((name) => onFile('--bind', name)));
    expect(bind).toContain('name: uid=a1,ou=people,dc=a');
    expect(problems(bind)).toEqual([]);
    expect(login).toContain('filter: (uid=a1)');
    expect(problems(nowhere)).toEqual(['database: none holds "cn=y"']);
  });

  test('is refused to those who may not read cn=config', async () => {
    const refused = await metadir(['explain', '-H', server.url, '-D', ANN, '-w', 'pw-a1', '-b', 'dc=x']);
    expect(refused).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('(50)') });
  });

  test.each(['nonsense', 'null', '{"peer":{},"base":1}', '{"peer":{"tlsSsf":"x"},"bind":""}'])(
    'refuses %s',
    async (value) => {
      const { stderr } = await run('ldapexop', [
        '-x',
        '-H',
        server.url,
        '-D',
        'cn=config',
        '-w',
        'secret',
        `${EXPLAIN_OID}:${value}`,
      ]);
      expect(stderr).toContain('the explain request is malformed');
    },
  );
});
