import { expect, test } from 'vitest';
import { accounts, database, describing, ROOT, TOP, transact, wire } from '../databases/local/support.ts';
import { serve } from '../support/metadir.ts';
import { scripted, send } from '../support/scripted.ts';
import { scratchFolder } from '../support/system.ts';

const USER = ['cn=user,dc=x', 'pw'] as const;
const SLOW = 'by group=cn=slow,o=remote';
const QUICK = 'by group=cn=quick,o=remote';

/** Everybody is in every group of o=remote, but cn=slow answers only once it is released. */
async function start(rules: string, global = '') {
  let release: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  const target = await scripted({
    async search(request, response) {
      if (String(request.dn).startsWith('cn=slow')) await released;
      send(response, String(request.dn), {});
      response.end();
    },
  });
  const server = await serve(
    `${global.replace('~', target.url)}\ndatabase ldap\nsuffix o=remote\nuri ${target.url}\n${database('mdb', scratchFolder(), rules)}`,
  );
  const root = await wire(server.url, ...ROOT);
  await root.load(`${TOP}dn: ${USER[0]}\nobjectClass: person\nsn: u\nuserPassword: ${USER[1]}`);
  return { ...server, target, release, root, user: await wire(server.url, ...USER) };
}

test("a write that waits for a group holds up only its own connection's", async () => {
  const { target, release, root, user } = await start(`access to dn.base=dc=x ${SLOW} write\naccess to * by * write`);
  const pipelined = [user.write(describing('dc=x', 'first')), user.write(describing(USER[0], 'second'))];
  await target.received('search');
  await root.load(describing(USER[0], 'meanwhile'));
  release();
  expect(await Promise.all(pipelined)).toEqual([[0], [0]]);
  expect(await root.values(USER[0], 'description')).toEqual(['second']);
});

test('a write is judged again on what was stored while it waited', async () => {
  const { target, release, root, user } = await start(
    `access to filter=(description=closed) by * read\naccess to * ${SLOW} write by * auth`,
  );
  const waiting = user.write(describing('dc=x', 'mine'));
  await target.received('search');
  await root.load(describing('dc=x', 'closed'));
  release();
  expect(await waiting).toEqual([50]);
});

test('writes and compares ask for no group after the one that decides, and a transaction asks once', async () => {
  const { target, user } = await start(`access to * ${QUICK} write ${SLOW} read by * auth`);
  expect(await transact(user, accounts(50))).toBe(0);
  expect(target.seen.filter(({ kind }) => kind === 'search')).toHaveLength(1);
  expect(
    (await user.ask({ kind: 'compare', dn: 'dc=x', attribute: 'dc', value: Buffer.from('x'), controls: [] })).code,
  ).toBe(6);
  expect(target.seen.map(({ dn }) => dn).join()).not.toContain('slow');
});

test('so does a write under strict access, and a bind', async () => {
  const strict = `database ldap\nsuffix o=strict\nuri ~\nmetadir-strict-access on\naccess to * ${QUICK} write ${SLOW} read`;
  const { target, user } = await start(
    'access to attrs=userPassword by * auth\naccess to * by set="[cn=slow,o=remote]/member" write',
    strict,
  );
  await user.write(describing('cn=a,o=strict', 'new'));
  expect(target.seen.filter(({ kind }) => kind !== 'bind').map(({ kind, dn }) => `${kind} ${dn}`)).toEqual([
    'search cn=quick,o=remote',
    'modify cn=a,o=strict',
  ]);
});

test('a change of cn=config that waits for a group holds up no other', async () => {
  const { target, release, user, ldapmodify } = await start('');
  const replace = (dn: string, name: string, value: string) =>
    `dn: ${dn}\nchangetype: modify\nreplace: ${name}\n${name}: ${value}`;
  await ldapmodify(replace('olcDatabase={0}config,cn=config', 'olcAccess', `to * ${SLOW} write`));
  const waiting = user.write(replace('cn=config', 'olcIdleTimeout', '100'));
  await target.received('search');
  expect((await ldapmodify(replace('cn=config', 'olcIdleTimeout', '200'))).code).toBe(0);
  release();
  expect(await waiting).toEqual([0]);
});

test.each([
  ['error', 19, []],
  ['drop', 0, [USER[0]]],
])('memberof-dangling %s notices a member that is deleted while the write waits', async (mode, code, members) => {
  const rules = `access to dn.base=${USER[0]} attrs=description ${SLOW} write\naccess to * by * write`;
  const { target, release, root, user } = await start(`${rules}\noverlay memberof\nmemberof-dangling ${mode}`);
  await root.load(accounts(1));
  const group = `dn: cn=g,dc=x\nobjectClass: groupOfNames\nmember: uid=u0,dc=x\nmember: ${USER[0]}`;
  const waiting = transact(user, `${group}\n\n${describing(USER[0], 'new')}`);
  await target.received('search');
  await root.load('dn: uid=u0,dc=x\nchangetype: delete');
  release();
  expect(await waiting).toBe(code);
  expect(await root.values('cn=g,dc=x', 'member')).toEqual(members);
});
