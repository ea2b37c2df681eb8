import { ConfigError } from '../config/error.ts';
import { joinOptions, KeyValueOptions, optionsForSlapd } from '../config/settings/options.ts';
import type { Syntax } from '../config/settings/setting.ts';
import { parseKeyword, words } from '../config/settings/syntaxes.ts';
import type { TlsWords } from '../tls/options.ts';
import { parseCipherList, parseProtocolMin } from '../tls/policy.ts';

const CHECKS = ['never', 'allow', 'try', 'demand', 'hard'] as const;
const MODES = ['none', 'start', 'try-start', 'propagate', 'try-propagate', 'ldaps'] as const;

export type Check = (typeof CHECKS)[number];
export type TlsMode = (typeof MODES)[number];

/** Holds only what was written, so that one can be laid over another. */
export interface TlsChoices extends TlsWords {
  readonly requireCertificate?: Check;
  readonly requireAltName?: Check;
}

export const TLS_KEYS = [
  'starttls',
  'tls_cert',
  'tls_key',
  'tls_cacert',
  'tls_cacertdir',
  'tls_reqcert',
  'tls_reqsan',
  'tls_cipher_suite',
  'tls_ciphersuite',
  'tls_ecname',
  'tls_protocol_min',
  'tls_crlcheck',
];

function withoutGaps<T extends object>(choices: T): T {
  return Object.fromEntries(Object.entries(choices).filter(([, value]) => value !== undefined)) as T;
}

/** Authorities, and a certificate with its key, are each replaced as a whole. */
export function overlayChoices(below: TlsChoices, above: TlsChoices): TlsChoices {
  return withoutGaps({
    ...below,
    ...((above.caFile ?? above.caDirectory) ? { caFile: undefined, caDirectory: undefined, authority: undefined } : {}),
    ...(above.certificateFile ? { certificate: undefined, keyFile: undefined } : {}),
    ...((above.certificateFile ?? above.keyFile) ? { key: undefined } : {}),
    ...above,
  });
}

export function readTlsChoices(options: KeyValueOptions): TlsChoices {
  return withoutGaps({
    certificateFile: options.read('tls_cert', String),
    keyFile: options.read('tls_key', String),
    caFile: options.read('tls_cacert', String),
    caDirectory: options.read('tls_cacertdir', String),
    requireCertificate: options.read('tls_reqcert', (value) => parseKeyword(value, CHECKS)),
    requireAltName: options.read('tls_reqsan', (value) => parseKeyword(value, CHECKS)),
    ciphers: options.read('tls_cipher_suite', parseCipherList) ?? options.read('tls_ciphersuite', parseCipherList),
    curves: options.read('tls_ecname', String),
    minVersion: options.read('tls_protocol_min', parseProtocolMin),
    crlCheck: options.read('tls_crlcheck', (value) => parseKeyword(value, ['none', 'peer', 'all'])),
  });
}

export interface TargetTls {
  readonly mode: TlsMode;
  readonly choices: TlsChoices;
}

export const targetTls: Syntax<TargetTls> = {
  ...words(`${MODES.join(' | ')} [tls_OPTION=VALUE ...]`, ([mode, ...args]) => {
    if (mode === undefined) throw new ConfigError(`expected one of ${MODES.join(', ')}`);
    return { mode: parseKeyword(mode, MODES), choices: readTlsChoices(new KeyValueOptions(args, TLS_KEYS)) };
  }),
  ldap: 'exactString',
  forSlapd: optionsForSlapd,
  fromDirective: ({ args }) => [joinOptions(args)],
};
