import { ConfigError } from '../../config/error.ts';
import { narrowed } from '../../config/settings/respelling.ts';
import { setting, type Syntax } from '../../config/settings/setting.ts';
import { boolean, parseInteger, parseKeyword, words } from '../../config/settings/syntaxes.ts';
import { splitAt } from '../rules/names.ts';
import { parseOperations } from '../rules/request-kinds.ts';
import { OPERATION_RULE_USAGE, parseOperationRule } from './operation-rules.ts';

function list<T>(usage: string, parse: (word: string) => T): Syntax<T[]> {
  return words(`${usage} ...`, (all) => {
    if (all.length === 0) throw new ConfigError(`an argument is missing; write ${usage}`);
    return all.map(parse);
  });
}

function keywords<const K extends string>(choices: readonly K[]): Syntax<K[]> {
  return list(choices.join(' | '), (word) => parseKeyword(word, choices));
}

const ALLOWANCES = ['bind_v2', 'bind_anon_cred', 'bind_anon_dn', 'update_anon', 'proxy_authz_anon'] as const;
export type Allowance = (typeof ALLOWANCES)[number];

export const allows = setting({
  attribute: 'olcAllows',
  oid: 'OLcfgGlAt:2',
  directive: ['allow', 'allows'],
  values: 'multiple',
  syntax: keywords(ALLOWANCES),
  summary: 'Turns on features that are off because they are old or unsafe.',
});

const PROHIBITIONS = [
  'bind_anon',
  'bind_simple',
  'tls_2_anon',
  'tls_authc',
  'proxy_authz_non_critical',
  'dontusecopy_non_critical',
] as const;
export type Prohibition = (typeof PROHIBITIONS)[number];

export const disallows = setting({
  attribute: 'olcDisallows',
  oid: 'OLcfgGlAt:15',
  directive: ['disallow', 'disallows'],
  values: 'multiple',
  syntax: keywords(PROHIBITIONS),
  summary: 'Turns off features that are on by default.',
});

const CONDITIONS = ['bind', 'LDAPv3', 'authc', 'SASL', 'strong', 'none'] as const;
export type Requirement = (typeof CONDITIONS)[number];

export const requires = setting({
  attribute: 'olcRequires',
  oid: 'OLcfgGlAt:47',
  directive: ['require', 'requires'],
  values: 'multiple',
  syntax: narrowed(
    keywords(CONDITIONS),
    (all) => all.findLastIndex((word) => /^none$/i.test(word)) <= 0,
    'put none first',
  ),
  summary:
    "What a client must have done before any operation but bind and StartTLS. A database's add to the global ones.",
});

export const restrict = setting({
  attribute: 'olcRestrict',
  oid: 'OLcfgGlAt:48',
  directive: 'restrict',
  values: 'multiple',
  syntax: list(
    'add | bind | compare | delete | extended[=OID] | modify | rename | search | read | write',
    parseOperations,
  ),
  summary: 'Operations that are refused to everybody, the rootdn included.',
});

export const restrictOp = setting({
  attribute: 'olcRestrictOp',
  oid: 'OLcfgGlAt:105',
  directive: 'restrictop',
  values: 'ordered',
  syntax: words(OPERATION_RULE_USAGE, parseOperationRule),
  summary:
    'Who may send which operations and controls. Once there is a rule, what none allows is refused. See access.md.',
});

export const readOnly = setting({
  attribute: 'olcReadOnly',
  oid: 'OLcfgGlAt:40',
  directive: 'readonly',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Refuses every update. Set globally, it holds for cn=config too.',
});

const FACTORS = [
  'ssf',
  'transport',
  'tls',
  'sasl',
  'update_ssf',
  'update_transport',
  'update_tls',
  'update_sasl',
  'simple_bind',
] as const;
export type Factor = (typeof FACTORS)[number];

export const security = setting({
  attribute: 'olcSecurity',
  oid: 'OLcfgGlAt:59',
  directive: 'security',
  values: 'multiple',
  syntax: list(FACTORS.map((factor) => `${factor}=N`).join(' | '), (word): [Factor, number] => {
    const [factor, strength = ''] = splitAt(word, '=');
    return [parseKeyword(factor, FACTORS), parseInteger(strength)];
  }),
  summary: 'The least security strength that a connection needs. A database overrides the global value of each factor.',
});
