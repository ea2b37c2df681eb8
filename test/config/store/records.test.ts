import { expect, it } from 'vitest';
import { ldifOf, sampleTree, treeOf } from './trees.ts';

const ROOT = 'dn: cn=config\nobjectClass: olcGlobal\n\n';
const dns = (ldif: string) => [...ldifOf(treeOf(ldif)).matchAll(/^dn: (.*),cn=config/gm)].map((match) => match[1]);

it('reads its own dump, in any order of records', () => {
  const dump = ldifOf(sampleTree());
  expect(ldifOf(treeOf(dump))).toBe(dump);
  expect(ldifOf(treeOf(dump.split('\n\n').reverse().join('\n\n')))).toBe(dump);
});

it('numbers entries, closes gaps and adds those that every configuration has', () => {
  const records = ['olcDatabase=null', 'OLCDATABASE={7}meta', 'olcOverlay=rwm,olcDatabase=meta', 'cn=module'];
  expect(dns(ROOT + records.map((rdn) => `dn: ${rdn}, CN=Config\n\n`).join(''))).toEqual([
    'cn=module{0}',
    'cn=schema',
    'olcDatabase={-1}frontend',
    'olcDatabase={0}config',
    'olcDatabase={1}null',
    'olcDatabase={2}meta',
    'olcOverlay={0}rwm,olcDatabase={2}meta',
  ]);
});

it('gives a child to the nearest of several parents that have no number', () => {
  const database = 'dn: olcDatabase=ldap,cn=config\n\n';
  const ldif = `${ROOT}${database}${database}dn: olcOverlay=rwm,olcDatabase=ldap,cn=config\n`;
  expect(dns(ldif).at(-1)).toBe('olcOverlay={0}rwm,olcDatabase={2}ldap');
});

it('sorts ordered values, and leaves one without a number after the line above it', () => {
  const values = ['{5}c', 'd', '{0}a', '{1}b'].map((value) => `OLCMODULELOAD: ${value}\n`).join('');
  const { entry } = treeOf(`${ROOT}dn: cn=module{0},cn=config\n${values}`).children[0];
  expect(entry.attributes.get('olcModuleLoad').map(({ text, origin }) => text + origin.line)).toEqual([
    'a7',
    'b8',
    'c5',
    'd6',
  ]);
});

it.each([
  ['dn: dc=x\n', /line 4: "dc=x" is not below cn=config/],
  ['dn: cn=config\n', /line 4: .* is there twice/],
  ['dn: cn=a,cn=b,cn=config\n', /line 4: .*parent entry is missing/],
  ['dn: olcDatabase={1}meta,cn=config\nolcDatabase: {1}ldap\n', /line 5: .*make them agree/],
  ['dn: olcDatabase={1}meta,cn=config\nchangetype: delete\n', /line 4: .*change record/],
  ['dn: olcDatabase={1}meta,cn=config\nolcRootPW:: /w==\n', /line 5: olcRootPW: .*slappasswd/],
  ['dn: nonsense\n', /line 4: invalid DN/],
])('refuses %j', (record, message) => {
  expect(() => treeOf(ROOT + record)).toThrow(message);
});
