// GnuTLS priority strings, which Debian's slapd takes, in OpenSSL's terms. What OpenSSL lacks is left out, so the
// result never allows more than the string did.
import type { SecureVersion } from 'node:tls';
import { ConfigError } from '../config/error.ts';
import { type Choices, cipherSuites, GROUPS, kindOf, LEVELS, NORMAL, SIGNATURES, VERSIONS } from './gnutls-names.ts';

export interface Priority {
  readonly ciphers: string;
  readonly curves: readonly string[];
  readonly signatures: string;
  /** Without a gap, the highest first. */
  readonly versions: readonly SecureVersion[];
  /** The bits of security that the keys in a peer's certificates must have. */
  readonly keyStrength: number;
  readonly tickets: boolean;
}

/** SUITEB128 and SUITEB192 are OpenSSL's words too, and by themselves stay so. */
const GNUTLS_WORD =
  /^(?:\+?(?:NORMAL|SECURE\d*|PFS|PERFORMANCE|LEGACY)|NONE|%.+|@SYSTEM.*|[-+!](?:VERS|SIGN|GROUP|CURVE)-.+)$/i;

const PROFILES = { VERY_WEAK: 0, LOW: 80, LEGACY: 96, MEDIUM: 112, HIGH: 128, ULTRA: 192, FUTURE: 256 };

/** These loosen something, or ask for what is done anyway. */
const HARMLESS = new Set(
  `COMPAT DUMBFW NO_ETM NO_EXTENSIONS NO_SESSION_HASH NO_STATUS_REQUEST NEW_PADDING ALLOW_SMALL_RECORDS FALLBACK_SCSV
  SERVER_PRECEDENCE SSL3_RECORD_VERSION LATEST_RECORD_VERSION STATELESS_COMPRESSION DISABLE_TLS13_COMPAT_MODE
  SAFE_RENEGOTIATION PARTIAL_RENEGOTIATION UNSAFE_RENEGOTIATION DISABLE_SAFE_RENEGOTIATION VERIFY_ALLOW_BROKEN
  VERIFY_ALLOW_SIGN_RSA_MD5 VERIFY_ALLOW_SIGN_WITH_SHA1 VERIFY_ALLOW_X509_V1_CA_CRT VERIFY_DISABLE_CRL_CHECKS
  DEBUG_ALLOW_KEY_USAGE_VIOLATIONS`.split(/\s+/),
);

const NOTHING: Choices = { versions: [], ciphers: [], macs: [], exchanges: [], groups: [], signatures: [] };
const KINDS = Object.keys(NOTHING) as (keyof Choices)[];

/** The words for all of a kind. Adding one restores the usual choice, and taking it away leaves none. */
const WHOLE: Readonly<Record<string, keyof Choices>> = {
  'VERS-ALL': 'versions',
  'VERS-TLS-ALL': 'versions',
  'CIPHER-ALL': 'ciphers',
  'MAC-ALL': 'macs',
  'KX-ALL': 'exchanges',
  'GROUP-ALL': 'groups',
  'GROUP-EC-ALL': 'groups',
  'SIGN-ALL': 'signatures',
};

export function isPriorityString(text: string): boolean {
  return text.split(':').some((word) => GNUTLS_WORD.test(word));
}

function fault(reason: string): ConfigError {
  return new ConfigError(`the GnuTLS priority string ${reason}`);
}

class Selection {
  readonly chosen = { ...NOTHING };
  keyStrength: number | undefined;
  tickets = true;
  blockCiphers = true;

  read(word: string, first: boolean): void {
    const name = word.slice(1).replace(/^CURVE-/, 'GROUP-');
    const level = LEVELS.get(first ? word : name);
    if (level && (first || word[0] === '+')) {
      for (const kind of KINDS) if (first || kind !== 'versions') this.#add(kind, level[kind]);
      this.keyStrength = Math.min(this.keyStrength ?? Infinity, level.keyStrength);
    } else if (word[0] === '%') this.#option(name);
    else if (/^[-+!]/.test(word)) this.#change(name, word[0] === '+');
    else if (word[0] === '@') throw fault(`names ${word}, a policy of the system; write it out, as in SECURE128`);
    else if (!first) throw fault(`has "${word}" without a sign; put + or - before it`);
    else if (word !== 'NONE')
      throw fault(`begins with "${word}"; write NONE or one of ${[...LEVELS.keys()].join(', ')}`);
  }

  #add(kind: keyof Choices, names: readonly string[]): void {
    this.chosen[kind] = [...new Set([...this.chosen[kind], ...names])];
  }

  #change(name: string, adds: boolean): void {
    const whole = WHOLE[name];
    const kind = whole ?? kindOf(name);
    if (!kind) throw fault(`has the unknown word "${name}"; \`gnutls-cli --list\` shows the names`);
    if (kind === 'unused') return;
    if (adds) this.#add(kind, whole ? NORMAL[kind] : [name]);
    else this.chosen[kind] = whole ? [] : this.chosen[kind].filter((other) => other !== name);
  }

  #option(name: string): void {
    const profile = Object.entries(PROFILES).find(([known]) => name === `PROFILE_${known}`);
    if (profile) this.keyStrength = profile[1];
    else if (name === 'NO_TICKETS' || name === 'NO_TICKETS_TLS12') this.tickets = false;
    // OpenSSL cannot insist on encrypt-then-MAC, so the ciphers that need it go.
    else if (name === 'FORCE_ETM') this.blockCiphers = false;
    else if (!HARMLESS.has(name)) throw fault(`has %${name}, which metadir cannot honour; remove it`);
  }
}

/** Node takes a range of versions, so those below a gap are dropped. */
function highestRun(allowed: readonly SecureVersion[]): SecureVersion[] {
  const all = [...VERSIONS.values()];
  const top = all.findIndex((version) => allowed.includes(version));
  const gap = all.findIndex((version, position) => position > top && !allowed.includes(version));
  return top < 0 ? [] : all.slice(top, gap < 0 ? undefined : gap);
}

export function parsePriority(text: string): Priority {
  const selection = new Selection();
  const words = text.toUpperCase().split(':');
  // Without a level, a string adds ciphers to the usual versions, groups and signatures.
  if (/^[-+!%]/.test(text)) Object.assign(selection.chosen, { ...NORMAL, ciphers: [], macs: [], exchanges: [] });
  for (const [position, word] of words.entries()) selection.read(word, position === 0 && !/^[-+!%]/.test(word));
  const { chosen, keyStrength = 0, tickets, blockCiphers } = selection;
  const curves = chosen.groups.flatMap((name) => GROUPS.get(name) ?? []);
  const exchanges = chosen.exchanges.filter((name) => curves.length > 0 || !name.startsWith('ECDHE'));
  const macs = chosen.macs.filter((name) => blockCiphers || name === 'AEAD');
  const { modern, older } = cipherSuites({ ...chosen, exchanges, macs });
  const usable = (version: SecureVersion): boolean =>
    version === 'TLSv1.3' ? modern.length > 0 && curves.length > 0 : older.length > 0;
  const versions = highestRun(chosen.versions.flatMap((name) => VERSIONS.get(name) ?? []).filter(usable));
  const signatures = new Set(chosen.signatures.flatMap((name) => SIGNATURES.get(name) ?? []));
  if (versions.length === 0)
    throw fault('leaves no version of TLS with a cipher that metadir has; begin it with NORMAL');
  if (signatures.size === 0) throw fault('allows no signature that metadir has; add +SIGN-ALL');
  const ciphers = [...(versions[0] === 'TLSv1.3' ? modern : []), ...older].join(':');
  return { ciphers, curves, signatures: [...signatures].join(':'), versions, keyStrength, tickets };
}
