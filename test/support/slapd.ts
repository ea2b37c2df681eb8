import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Daemon } from './daemon.ts';
import { freePort, missing, run, scratchFolder } from './system.ts';

export const SLAPD = '/usr/sbin/slapd';
export const noSlapd = missing(SLAPD, '/usr/bin/ldapmodify');

/** Works for both servers: where the files are missing, metadir uses its bundled ones. */
export const STANDARD_SCHEMA = ['core', 'cosine', 'inetorgperson', 'nis']
  .map((name) => `include /etc/ldap/schema/${name}.schema\n`)
  .join('');

/** Starts Debian's slapd on `-f FILE` or `-F DIR`. It logs `stats`, so a test can see what reached it. */
export async function startSlapd(source: string[], moreUrls: string[] = []) {
  const url = `ldap://127.0.0.1:${await freePort()}`;
  const argv = [SLAPD, ...source, '-h', [url, ...moreUrls].join(' '), '-d', 'stats'];
  const daemon = new Daemon(argv, /slapd starting/, url);
  return Object.assign(await daemon.start(), { url });
}

/**
 * `ou=people` with `uid=<prefix>0`..., each with the password `pw-<uid>`, and `cn=team,ou=groups` with them all.
 * `cn=service` (password `service`) may assert any identity.
 */
export function sampleLdif(suffix: string, prefix: string, people: number) {
  const uids = Array.from({ length: people }, (_, i) => `${prefix}${i}`);
  const person = (uid: string) => `uid=${uid},ou=people,${suffix}`;
  return [
    `dn: ${suffix}\nobjectClass: domain\ndc: ${/^dc=([^,]+)/.exec(suffix)![1]}`,
    `dn: cn=service,${suffix}\nobjectClass: person\ncn: service\nsn: service\nuserPassword: service\nauthzTo: dn.regex:.*`,
    ...['people', 'groups'].map((ou) => `dn: ou=${ou},${suffix}\nobjectClass: organizationalUnit\nou: ${ou}`),
    ...uids.map(
      (uid) =>
        `dn: ${person(uid)}\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: User ${uid}\nsn: User\nmail: ${uid}@example.com\n` +
        `manager: ${person(uids[0])}\nroomNumber: room-${uid}\nuserPassword: pw-${uid}`,
    ),
    `dn: cn=team,ou=groups,${suffix}\nobjectClass: groupOfNames\ncn: team\n${uids.map((uid) => `member: ${person(uid)}`).join('\n')}`,
  ].join('\n\n');
}

/**
 * A slapd holding the sample data, with the rootdn `cn=admin` (password `admin`). Only its owner can read an entry's
 * `roomNumber`, which shows as whom a search ran.
 */
export async function startDirectory(
  suffix: string,
  prefix: string,
  { people = 5, global = '', database = '', ldif = '', urls = [] as string[] } = {},
) {
  const folder = scratchFolder();
  const file = join(folder, 'slapd.conf');
  writeFileSync(
    file,
    `${STANDARD_SCHEMA}modulepath /usr/lib/ldap\nmoduleload back_mdb\nsizelimit unlimited\nauthz-policy to\n${global}
database mdb\nsuffix "${suffix}"\nrootdn "cn=admin,${suffix}"\nrootpw admin\ndirectory ${folder}\ndbnosync
maxsize 2000000000\nindex objectClass,uid eq\n${database}
access to attrs=userPassword by self write by * auth
access to attrs=roomNumber by self write
access to * by users write by * read\n`,
  );
  const input = `${sampleLdif(suffix, prefix, people)}\n\n${ldif}\n`;
  const { code, stderr } = await run(SLAPD, ['-T', 'add', '-q', '-f', file], { input });
  if (code !== 0) throw new Error(stderr);
  return startSlapd(['-f', file], urls);
}
