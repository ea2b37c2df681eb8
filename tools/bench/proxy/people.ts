// The made-up content of a target. operations.h knows its shape.

/** The suffix, ou=people, ou=groups and the group. */
export const ENTRIES_BESIDE_PEOPLE = 4;

export function groupSize(people: number): number {
  return Math.min(5000, Math.ceil(people / 2));
}

export function realSuffix(name: string): string {
  return `dc=${name},dc=internal`;
}

/** The LDIF of the target `name`, whose people are `uid=<name>0` and so on. */
export function* targetLdif(name: string, people: number): Generator<string> {
  const suffix = realSuffix(name);
  const person = (n: number): string => `uid=${name}${n},ou=people,${suffix}`;
  yield `dn: ${suffix}\nobjectClass: domain\ndc: ${name}\n\n`;
  for (const ou of ['people', 'groups']) yield `dn: ou=${ou},${suffix}\nobjectClass: organizationalUnit\nou: ${ou}\n\n`;
  for (let n = 0; n < people; n++) {
    yield `dn: ${person(n)}
objectClass: inetOrgPerson
uid: ${name}${n}
cn: Given${n} Family${n}
givenName: Given${n}
sn: Family${n}
mail: ${name}${n}@example.com
telephoneNumber: +1 555 ${String(n).padStart(7, '0')}
title: Grade ${n % 12} engineer
departmentNumber: ${n % 40}
employeeNumber: ${100_000 + n}
l: Site ${n % 7}
manager: ${person(Math.floor(n / 10))}
userPassword: pw-${name}${n}

`;
  }
  yield `dn: cn=staff,ou=groups,${suffix}\nobjectClass: groupOfNames\ncn: staff\n`;
  for (let n = 0; n < groupSize(people); n++) yield `member: ${person(n)}\n`;
}
