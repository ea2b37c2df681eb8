import { describe, expect, test, vi } from 'vitest';
import type { WriteHook } from '../../../src/api/write-hook.ts';
import { catalog } from '../../../src/catalog.ts';
import { CommitFeed } from '../../../src/databases/local/commit-feed.ts';
import { textAttribute, textValues } from '../../../src/ldap/entry.ts';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { searchRequest } from '../../../src/ldap/request.ts';
import { Code, LdapError } from '../../../src/ldap/result.ts';
import { serve } from '../../support/metadir.ts';
import { run, scratchFolder } from '../../support/system.ts';
import { accounts, control, database, describing, ROOT, serveLocal, TOP, transact, wire } from './support.ts';

let hook: WriteHook;

/** In these tests `overlay memberof` adds `hook`, and nothing else. */
vi.spyOn(
  catalog.overlays.find(({ type }) => type === 'memberof'),
  'compile',
).mockImplementation((_, below) => {
  for (const store of below.capabilities.stores) store.addHook(hook);
  return below;
});

const serveWith = (given: WriteHook, type = 'mdb', more = '') => {
  hook = given;
  return serveLocal(type, `${more}\noverlay memberof`, accounts(2));
};
const valuesIn = (entry, name: string) => (entry ? textValues(entry, name) : undefined);

describe('check', () => {
  test('amends, may supply what the schema requires, and is not judged by access rules', async () => {
    const check: WriteHook['check'] = async ({ request }) =>
      request.kind === 'add' && request.dn.text.startsWith('cn=')
        ? { ...request, attributes: [...request.attributes, textAttribute('SN', 'given')] }
        : undefined;
    const rules = 'add_content_acl on\naccess to attrs=sn by * read\naccess to * by * write';
    const { root, url } = await serveWith({ check }, 'mdb', rules);
    await root.load(
      'dn: uid=u0,dc=x\nchangetype: modify\nadd: objectClass\nobjectClass: simpleSecurityObject\n-\nadd: userPassword\nuserPassword: pw',
    );
    await (await wire(url, 'uid=u0,dc=x', 'pw')).load('dn: cn=a,dc=x\nobjectClass: person');
    expect(await root.values('cn=a,dc=x', 'sn')).toEqual(['given']);
  });

  test('searches and refuses, and hears nothing of a write that the rules forbid', async () => {
    const check = vi.fn(async ({ request }, operation) => {
      if (request.kind !== 'delete') return undefined;
      const found = await operation.internal().find(searchRequest(operation.directory.schema.dn('dc=x'), 'one'));
      throw new LdapError(Code.constraintViolation, `${found.length} found`);
    });
    const { root, url } = await serveWith({ check }, 'mdb', 'access to * by * read');
    await root.load('dn: cn=p,dc=x\nobjectClass: person\nsn: p\nuserPassword: pw');
    check.mockClear();
    const remove = { kind: 'delete', dn: 'uid=u0,dc=x', controls: [] } as const;
    expect((await (await wire(url, 'cn=p,dc=x', 'pw')).ask(remove)).code).toBe(50);
    expect(check).not.toHaveBeenCalled();
    expect(await root.ask(remove)).toMatchObject({ code: 19, message: '3 found' });
    expect(check).toHaveBeenCalledOnce();
  });

  test("holds up its own connection's writes, and no other's", async () => {
    let release: () => void;
    const gate = new Promise<undefined>((resolve) => (release = () => resolve(undefined)));
    const check = vi.fn(async ({ request }) => (String(request.changes?.[0].values[0]) === 'slow' ? gate : undefined));
    const { root, url } = await serveWith({ check });
    const pipelined = [root.write(describing('uid=u0,dc=x', 'slow')), root.write(describing('uid=u0,dc=x', 'last'))];
    await vi.waitFor(() => expect(check).toHaveBeenCalledTimes(4));
    await (await wire(url, ...ROOT)).load(describing('uid=u0,dc=x', 'other'));
    release();
    expect(await Promise.all(pipelined)).toEqual([[0], [0]]);
    expect(await root.values('uid=u0,dc=x', 'description')).toEqual(['last']);
  });

  test('may write, and sees what its transaction has written', async () => {
    const seen = [];
    const check: WriteHook['check'] = async ({ request }, operation, entries) => {
      if (request.kind !== 'delete') return undefined;
      seen.push(valuesIn(entries.get(request.dn), 'description'));
      const changes = [{ operation: 'replace', ...textAttribute('description', 'noted') } as const];
      await operation
        .internal()
        .update([{ kind: 'modify', dn: operation.directory.schema.dn('dc=x'), changes, controls: [] }]);
    };
    const { root } = await serveWith({ check });
    expect(await transact(root, `${describing('uid=u0,dc=x', 'doomed')}\n\ndn: uid=u0,dc=x\nchangetype: delete`)).toBe(
      0,
    );
    expect(seen).toEqual([['doomed']]);
    expect(await root.values('dc=x', 'description')).toEqual(['noted']);
  });
});

describe.each(['mdb', 'ldif'])('on %s', (type) => {
  test('apply is stored with the write, or neither is', async () => {
    const committed = vi.fn();
    const apply: WriteHook['apply'] = ({ request }, draft) => {
      if (request.kind !== 'modify') return;
      draft.amend(request.dn, [{ operation: 'replace', ...textAttribute('l', String(request.changes[0].values[0])) }]);
      if (String(request.changes[0].values[0]) === 'bad') throw new LdapError(Code.constraintViolation, '');
    };
    const { root } = await serveWith({ apply, committed }, type);
    committed.mockClear();
    await root.load(describing('uid=u0,dc=x', 'good'));
    expect(await transact(root, `${describing('uid=u0,dc=x', 'fair')}\n\n${describing('uid=u0,dc=x', 'bad')}`)).toBe(
      19,
    );
    expect(await root.write(describing('uid=u0,dc=x', 'tried'), control(ControlOid.noOp))).toEqual([Code.noOperation]);
    expect([await root.values('uid=u0,dc=x', 'description'), await root.values('uid=u0,dc=x', 'l')]).toEqual([
      ['good'],
      ['good'],
    ]);
    expect(committed.mock.calls.map(([write]) => write.isAmendment)).toEqual([false, true]);
  });

  test('committed has the CSN, the author, the request as applied and both entries', async () => {
    const writes = [];
    const { root } = await serveWith({ committed: (write) => writes.push(write) }, type);
    await root.load(`${describing('uid=u0,dc=x', 'new')}\n\ndn: uid=u1,dc=x\nchangetype: delete`);
    const [modify, remove] = writes.slice(-2);
    expect(modify).toMatchObject({ byThisWorker: true, author: { identity: { text: ROOT[0] } } });
    expect(modify.request.changes.map(({ name }) => name).join()).toBe(
      'description,entryCSN,modifiersName,modifyTimestamp',
    );
    expect([modify.before, modify.after].map((entry) => valuesIn(entry, 'description'))).toEqual([[], ['new']]);
    expect(await root.values('uid=u0,dc=x', 'entryCSN')).toEqual([modify.csn]);
    expect([valuesIn(remove.before, 'uid'), remove.after, remove.csn > modify.csn]).toEqual([['u1'], undefined, true]);
  });
});

test('hooks see stored names through rwm and a relay, and Password Modify as a modify', async () => {
  const [proposed, committed] = [[], []];
  hook = { check: async (write) => void proposed.push(write), committed: (write) => committed.push(write) };
  const overlays = 'overlay rwm\nrwm-map attribute title description\noverlay memberof';
  const relay = 'database relay\nsuffix dc=y\nrelay dc=x\noverlay rwm\nrwm-suffixmassage dc=x';
  const { url } = await serve(`${database('mdb', scratchFolder(), overlays)}${relay}`);
  const root = await wire(url, ...ROOT);
  await root.load(`${TOP}dn: cn=p,dc=y\nobjectClass: person\nsn: p\ntitle: mapped`);
  await run('ldappasswd', ['-x', '-H', url, '-D', ROOT[0], '-w', ROOT[1], '-s', 'clear', 'cn=p,dc=x']);
  expect([committed[1].request.dn.text, valuesIn(committed[1].after, 'description')]).toEqual([
    'cn=p,dc=x',
    ['mapped'],
  ]);
  expect(String(proposed[2].passwordModify.newPassword)).toBe('clear');
  expect(String(committed[2].request.changes[0].values)).toMatch(/^\{SSHA\}/);
});

test('a committed hook that throws fails no write', async () => {
  const { root, log } = await serveWith({
    committed() {
      throw new Error('broken');
    },
  });
  expect(await root.values('uid=u1,dc=x', 'uid')).toEqual(['u1']);
  expect(log.join()).toContain('broken');
});

test('other workers hear of a commit, unless there is no hook', async () => {
  const replies = [];
  const ask = vi.fn(async (_, commit) => [replies[1](structuredClone(commit))]);
  const siblings = { count: 2, answer: (_, reply) => (replies.push(reply), () => {}), ask };
  const [ours, theirs] = [0, 1].map(() => new CommitFeed('folder', siblings, console));
  await ours.publish([{ csn: '1' }]);
  expect([ours.reachesOthers, ask.mock.calls]).toEqual([false, []]);
  const heard = [];
  for (const feed of [ours, theirs])
    feed.serve([{ committed: ({ csn, byThisWorker }) => heard.push(`${csn} ${byThisWorker}`) }]);
  await ours.publish([{ csn: '2' }, { csn: '3' }]);
  expect(heard).toEqual(['2 true', '3 true', '2 false', '3 false']);
});
