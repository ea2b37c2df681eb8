import { ConfigError } from '../config/error.ts';
import { commaList, narrowed, respelled } from '../config/settings/respelling.ts';
import { type Setting, setting } from '../config/settings/setting.ts';
import { boolean, words } from '../config/settings/syntaxes.ts';
import { authIdRewrite, authzPolicy, authzRegexp } from './authorization/authorization.ts';
import { limits, sizeLimit, timeLimit } from './restrictions/limits.ts';
import { allows, disallows, readOnly, requires, restrict, restrictOp, security } from './restrictions/settings.ts';
import { parseRule } from './rules/rule.ts';

export const accessRules = setting({
  attribute: 'olcAccess',
  namesTypes: true,
  oid: 'OLcfgGlAt:1',
  directive: 'access',
  values: 'ordered',
  syntax: words('to WHAT [by WHO [ACCESS] [stop | continue | break]] ...', parseRule),
  summary: "An access rule, as in slapd.access(5). The frontend's rules follow each database's own.",
});

export const addContentAcl = setting({
  attribute: 'olcAddContentAcl',
  oid: 'OLcfgGlAt:86',
  directive: 'add_content_acl',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Whether adding an entry also needs add access to each of its values.',
});

export const extraAttributes = setting({
  attribute: 'olcExtraAttrs',
  namesTypes: true,
  oid: 'OLcfgDbAt:0.20',
  directive: 'extra_attrs',
  values: 'multiple',
  syntax: narrowed(
    respelled(
      words('ATTRIBUTE,...', (all, schema) => {
        const names = all.flatMap((list) => list.split(',')).filter((name) => name !== '');
        const unknown = names.find((name) => !schema.attribute(name));
        if (unknown !== undefined) throw new ConfigError(`the attribute "${unknown}" is not in the schema`);
        return names;
      }),
      commaList,
    ),
    (all) => all.length > 0,
    'name an attribute',
  ),
  summary: 'Attributes to fetch for the access rules, besides those that the rules name, which are always fetched.',
});

export const strictAccess = setting({
  attribute: 'olcMetadirStrictAccess',
  oid: 'MetadirAt:8.1',
  directive: 'metadir-strict-access',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Has a proxy enforce search, compare, auth and write access too, which slapd leaves to the target.',
});

const anywhere = [readOnly, requires, restrict, restrictOp, security, sizeLimit, timeLimit];

export const globalAccessSettings: readonly Setting[] = [
  ...anywhere,
  allows,
  disallows,
  authIdRewrite,
  authzPolicy,
  authzRegexp,
];

export const databaseAccessSettings: readonly Setting[] = [
  ...anywhere,
  accessRules,
  addContentAcl,
  extraAttributes,
  limits,
  strictAccess,
];
