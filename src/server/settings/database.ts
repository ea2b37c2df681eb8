import { ConfigError } from '../../config/error.ts';
import { secretSource } from '../../config/settings/secret-source.ts';
import { setting, type Syntax } from '../../config/settings/setting.ts';
import { boolean, dn, integer, password, words } from '../../config/settings/syntaxes.ts';

export const suffix = setting({
  attribute: 'olcSuffix',
  directive: 'suffix',
  oid: 'OLcfgDbAt:0.10',
  values: 'multiple',
  syntax: dn,
  summary: 'A name that the database serves, with all below it. Of two nested databases the inner one comes first.',
});

export const rootDn = setting({
  attribute: 'olcRootDN',
  directive: 'rootdn',
  oid: 'OLcfgDbAt:0.8',
  syntax: dn,
  summary: 'The identity that no access rule or limit of this database restricts.',
});

export const ROOT_PASSWORD_RULE = 'a root password can only be set when the rootdn is under the suffix';

export const rootPassword = setting({
  attribute: 'olcRootPW',
  directive: 'rootpw',
  oid: 'OLcfgDbAt:0.9',
  syntax: password,
  secret: 'whole',
  summary: 'The password of the rootdn, in clear or hashed. The rootdn must lie under the suffix.',
});

export const rootPasswordSource = setting({
  attribute: 'olcMetadirRootPWFrom',
  directive: 'metadir-rootpw-from',
  oid: 'MetadirAt:7.1',
  syntax: secretSource,
  summary: 'Takes the password of the rootdn, or its hash, from a file or an environment variable instead of `rootpw`.',
});

export const hidden = setting({
  attribute: 'olcHidden',
  directive: 'hidden',
  oid: 'OLcfgDbAt:0.17',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Keeps the database from being chosen for any request, and its suffix from clashing with another.',
});

export const disabled = setting({
  attribute: 'olcDisabled',
  directive: 'disabled',
  oid: 'OLcfgDbAt:0.21',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Takes the database out of service and keeps its settings.',
});

export const lastMod = setting({
  attribute: 'olcLastMod',
  directive: 'lastmod',
  oid: 'OLcfgDbAt:0.4',
  syntax: boolean,
  default: 'TRUE',
  summary: 'Whether a database that stores entries records who made and changed each, and when.',
});

export const maxDerefDepth = setting({
  attribute: 'olcMaxDerefDepth',
  directive: 'maxderefdepth',
  oid: 'OLcfgDbAt:0.6',
  syntax: integer(),
  default: '15',
  summary: 'How many aliases in a row a database that stores entries follows.',
});

export const schemaDn = setting({
  attribute: 'olcSchemaDN',
  directive: 'schemadn',
  oid: 'OLcfgGlAt:58',
  syntax: dn,
  default: 'cn=Subschema',
  summary: 'The name of the entry that publishes the schema. It is read from the frontend.',
});

export const defaultSearchBase = setting({
  attribute: 'olcDefaultSearchBase',
  directive: 'defaultsearchbase',
  oid: 'OLcfgGlAt:14',
  syntax: dn,
  summary: 'The base of a search that gives an empty one and a scope other than base.',
});

/** Any words, at least one. */
export const anyWords = (usage: string): Syntax<string[]> =>
  words(usage, (all) => {
    if (all.length === 0) throw new ConfigError(`expected ${usage}`);
    return all;
  });

export const sortValues = setting({
  attribute: 'olcSortVals',
  namesTypes: true,
  directive: 'sortvals',
  oid: 'OLcfgGlAt:83',
  values: 'multiple',
  syntax: anyWords('ATTRIBUTE...'),
  inert: true,
  summary: 'Attributes whose values slapd keeps sorted, for speed.',
});

export const databaseSettings = [
  disabled,
  hidden,
  suffix,
  lastMod,
  maxDerefDepth,
  rootDn,
  rootPassword,
  rootPasswordSource,
  schemaDn,
];
