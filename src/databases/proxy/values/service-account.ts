import { ConfigError } from '../../../config/error.ts';
import { joinOptions, KeyValueOptions, optionsForSlapd } from '../../../config/settings/options.ts';
import { parseSecretSource, type SecretSource } from '../../../config/settings/secret-source.ts';
import type { Syntax } from '../../../config/settings/setting.ts';
import { parseDuration, parseInteger, parseKeyword, words } from '../../../config/settings/syntaxes.ts';
import { splitWords } from '../../../config/settings/words.ts';
import type { Schema } from '../../../schema/model.ts';
import type { Keepalive } from '../../../upstream/route.ts';
import { readTlsChoices, TLS_KEYS, type TlsChoices } from '../../../upstream/tls-choices.ts';
import { parseKeepalive } from './timing.ts';

/** An identity of the proxy's own on a target. */
export interface ServiceAccount {
  readonly mechanism: 'simple' | 'EXTERNAL' | 'PLAIN';
  /** The bind DN, or for SASL the authentication ID. */
  readonly name: string;
  readonly password: string | SecretSource;
  /** Whom a SASL bind asks to act as, if anyone. */
  readonly authzId: string;
  readonly startTls: 'no' | 'yes' | 'critical';
  readonly tls: TlsChoices;
  /** These four override the target's, where they are not 0. */
  readonly bindTimeout: number;
  readonly networkTimeout: number;
  readonly keepalive: Keepalive | undefined;
  readonly userTimeout: number;
}

export interface IdentityAssertion {
  readonly account: ServiceAccount;
  /** `fixed` asserts `authzId` for everybody. */
  readonly mode: 'legacy' | 'anonymous' | 'none' | 'self' | 'fixed';
  /** False where `legacy` holds only because nothing was written. */
  readonly modeIsChosen: boolean;
  readonly authzId: string;
  readonly override: boolean;
  readonly prescriptive: boolean;
  readonly critical: boolean;
}

const ACCOUNT_KEYS = [
  'bindmethod',
  'binddn',
  'credentials',
  'credentials-from',
  'saslmech',
  'secprops',
  'realm',
  'authcID',
  'authzID',
  'version',
  'timeout',
  'network-timeout',
  'keepalive',
  'tcp-user-timeout',
  ...TLS_KEYS,
];
const FLAGS = [
  'override',
  'prescriptive',
  'non-prescriptive',
  'proxy-authz-critical',
  'proxy-authz-non-critical',
  // They tell slapd how to learn a SASL account's DN, which metadir does not need to know.
  'dn-none',
  'dn-authzid',
  'dn-whoami',
] as const;

function readMechanism(options: KeyValueOptions): ServiceAccount['mechanism'] | undefined {
  const method = options.read('bindmethod', (value) => parseKeyword(value, ['none', 'simple', 'sasl']));
  if (method !== 'sasl') return method === 'simple' ? method : undefined;
  const mechanism = options.get('saslmech')?.toUpperCase();
  if (mechanism === 'EXTERNAL' || mechanism === 'PLAIN') return mechanism;
  throw new ConfigError(
    'of the SASL mechanisms only saslmech=EXTERNAL and saslmech=PLAIN can be used; or write bindmethod=simple',
  );
}

function readAccount(options: KeyValueOptions, authzId: string): ServiceAccount | undefined {
  const mechanism = readMechanism(options);
  if (!mechanism) return undefined;
  const name = options.get(mechanism === 'simple' ? 'binddn' : 'authcID') ?? '';
  const source = options.read('credentials-from', parseSecretSource);
  const password = source ?? options.get('credentials') ?? '';
  if (source && options.get('credentials')) throw new ConfigError('give credentials or credentials-from, not both');
  return {
    mechanism,
    name,
    password,
    authzId: mechanism === 'simple' ? '' : authzId,
    startTls: options.read('starttls', (value) => parseKeyword(value, ['no', 'yes', 'critical'])) ?? 'no',
    tls: readTlsChoices(options),
    bindTimeout: options.read('timeout', parseDuration) ?? 0,
    networkTimeout: options.read('network-timeout', parseDuration) ?? 0,
    keepalive: options.get('keepalive') === '0:0:0' ? undefined : options.read('keepalive', parseKeepalive),
    userTimeout: options.read('tcp-user-timeout', parseInteger) ?? 0,
  };
}

function readAuthzId(options: KeyValueOptions, schema: Schema): string {
  const read = (value: string): string =>
    /^u:/i.test(value) ? value : `dn:${schema.dn(value.replace(/^dn:/i, '')).text}`;
  return options.read('authzID', read) ?? '';
}

function parseAssertion(args: string[], schema: Schema): IdentityAssertion | undefined {
  const options = new KeyValueOptions(args, [...ACCOUNT_KEYS, 'mode', 'flags', 'authz']);
  const flags = options.read('flags', (value) => value.split(',').map((flag) => parseKeyword(flag, FLAGS))) ?? [];
  const written =
    options.read('mode', (value) => parseKeyword(value, ['legacy', 'anonymous', 'none', 'self'])) ?? 'legacy';
  const native = options.read('authz', (value) => parseKeyword(value, ['native', 'proxyauthz'])) === 'native';
  const authzId = readAuthzId(options, schema);
  // slapd's conversion writes mode=legacy beside an authzID where the file named no mode.
  const fixed = written === 'legacy' && authzId !== '';
  const account = readAccount(options, native && fixed ? authzId : '');
  if (!account) return undefined;
  if (native && account.mechanism === 'simple') throw new ConfigError('authz=native needs bindmethod=sasl');
  return {
    account,
    mode: fixed ? (native ? 'none' : 'fixed') : written,
    modeIsChosen: fixed || options.get('mode') !== undefined,
    authzId,
    override: flags.includes('override'),
    prescriptive: !flags.includes('non-prescriptive'),
    critical: flags.includes('proxy-authz-critical'),
  };
}

/** slapd wants both parts of a simple bind, even if they are empty. */
function accountForSlapd(text: string): string {
  const given = splitWords(text).map((word) => word.toLowerCase());
  const lacks = (key: string): boolean => !given.some((word) => word.startsWith(key));
  const missing = given.includes('bindmethod=simple') ? ['binddn', 'credentials'].filter(lacks) : [];
  return [optionsForSlapd(text), ...missing.map((key) => `${key}=""`)].join(' ');
}

function optionList<T>(usage: string, parse: (args: string[], schema: Schema) => T): Syntax<T> {
  return { ...words(usage, parse), forSlapd: accountForSlapd, fromDirective: ({ args }) => [joinOptions(args)] };
}

/** Undefined for `bindmethod=none`, here and below. */
export const identityAssertion: Syntax<IdentityAssertion | undefined> = optionList(
  'bindmethod=simple binddn=DN credentials=PASSWORD [mode=MODE] [flags=FLAGS] [KEY=VALUE ...]',
  parseAssertion,
);

export const serviceAccount: Syntax<ServiceAccount | undefined> = optionList(
  'bindmethod=simple binddn=DN credentials=PASSWORD [KEY=VALUE ...]',
  (args, schema) => {
    const options = new KeyValueOptions(args, ACCOUNT_KEYS);
    return readAccount(options, readAuthzId(options, schema));
  },
);
