import { beforeAll, describe, expect, test } from 'vitest';
import { ControlOid } from '../../../src/ldap/oids.ts';
import { bindRequest } from '../../../src/ldap/request.ts';
import { serve } from '../../support/metadir.ts';
import { noSlapd, startDirectory } from '../../support/slapd.ts';
import { META, plainClient, target } from './fixtures.ts';

const POLICY = `dn: cn=policy,dc=a\nobjectClass: device\nobjectClass: pwdPolicy\ncn: policy\npwdAttribute: userPassword\npwdMaxAge: 60

dn: uid=old,ou=people,dc=a\nobjectClass: account\nobjectClass: simpleSecurityObject\nuid: old\nuserPassword: right
pwdChangedTime: 20000101000000Z`;

describe.skipIf(noSlapd)('a login by name with an expired password', () => {
  let a;
  beforeAll(async () => {
    const database = 'overlay ppolicy\nppolicy_default cn=policy,dc=a';
    a = await startDirectory('dc=a', 'a', { global: 'moduleload ppolicy', database, ldif: POLICY });
  });

  async function start(settings = '') {
    const { url } = await serve(`${META}\n${settings}\n${target('a', a)}\nmetadir-login ^(.+)@a$ (uid=$1)`);
    const { connection } = await plainClient(url);
    const controls = [{ oid: ControlOid.passwordPolicy, critical: false, value: undefined }];
    return (name: string, password: string) =>
      connection.perform({ ...bindRequest(name, Buffer.from(password)), controls });
  }

  test('gets the password policy response, and a wrong password the answer of an unknown name', async () => {
    const bind = await start();
    const { code, controls } = await bind('old@a', 'right');
    expect([code, controls![0].value!.toString('hex')]).toEqual([49, '3003810100']);
    expect(await bind('old@a', 'wrong')).toEqual(await bind('nobody@a', 'wrong'));
  });

  test('learns nothing where strict access would not let it in', async () => {
    const bind = await start('metadir-strict-access on\naccess to attrs=userPassword by * none\naccess to * by * read');
    expect(await bind('old@a', 'right')).toEqual(await bind('nobody@a', 'wrong'));
  });
});
