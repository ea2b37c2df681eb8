import { ConfigError } from '../../config/error.ts';
import { narrowed, plainNumbers, respelled } from '../../config/settings/respelling.ts';
import { type EntryClass, type KindTable, type Setting, setting, type Syntax } from '../../config/settings/setting.ts';
import {
  boolean,
  integer,
  parseInteger,
  parseKeyword,
  password,
  path,
  word,
  words,
} from '../../config/settings/syntaxes.ts';
import { index } from './index-setting.ts';

const size = integer(0, Number.MAX_SAFE_INTEGER);
const ENV_FLAGS = ['nosync', 'nometasync', 'writemap', 'mapasync', 'nordahead'] as const;

/** Octal with a leading 0, decimal without, or as `ls -l` shows it. */
function parseMode(text: string): number {
  if (/^0[0-7]{1,4}$/.test(text)) return Number.parseInt(text, 8);
  if (/^-([r-][w-][x-]){3}$/.test(text)) return Number.parseInt(text.replace(/[rwx]/g, '1').replaceAll('-', '0'), 2);
  if (/^[1-9]\d{0,2}$/.test(text)) return parseInteger(text, 0, 0o777);
  throw new ConfigError(`"${text}" is not a file mode; write 0600 or -rw-------`);
}

export const directory = setting({
  attribute: 'olcDbDirectory',
  oid: 'OLcfgDbAt:0.1',
  directive: 'directory',
  syntax: path,
  summary: 'The folder that holds the data. It must exist, and serve no other database.',
});

export const noSync = setting({
  attribute: 'olcDbNoSync',
  oid: 'OLcfgDbAt:1.4',
  directive: ['dbnosync', 'dbcachenowsync'],
  syntax: boolean,
  default: 'FALSE',
  summary: 'Acknowledge a write before it is on the disk. It then survives kill -9, but may not survive power loss.',
});

export const envFlags = setting({
  attribute: 'olcDbEnvFlags',
  oid: 'OLcfgDbAt:12.3',
  directive: 'envflags',
  values: 'multiple',
  syntax: narrowed(
    words(`${ENV_FLAGS.join(' | ')} ...`, (flags) => flags.map((flag) => parseKeyword(flag, ENV_FLAGS))),
    (flags) => flags.length > 0,
    'name a flag',
  ),
  summary: '`nosync` is the same as `dbnosync`. The other flags have no effect.',
});

export const maxEntrySize = setting({
  attribute: 'olcDbMaxEntrySize',
  oid: 'OLcfgDbAt:12.4',
  directive: 'maxentrysize',
  syntax: size,
  default: '0',
  summary: 'The most bytes that one entry may take; 0 means no limit.',
});

export const fileMode = setting({
  attribute: 'olcDbMode',
  oid: 'OLcfgDbAt:0.3',
  directive: 'mode',
  syntax: word('MODE', parseMode),
  default: '0600',
  summary: 'The permissions of newly created database files.',
});

function inert<T>(attribute: string, oid: string, directive: string, syntax: Syntax<T>, summary: string): Setting<T> {
  return setting({ attribute, oid, directive, syntax, summary, inert: true });
}

function anyWords(usage: string): Syntax<string[]> {
  return words(usage, (all) => all);
}

const checkpoint = words('KBYTES MINUTES', (all) => {
  if (all.length !== 2) throw new ConfigError('expected kilobytes and minutes, as in: 512 30');
  return all.map((number) => parseInteger(number));
});

const thresholds = narrowed(
  respelled(anyWords('ATTRIBUTES HI,LO'), plainNumbers),
  (all) => all.length === 2 && /^\d+,\d+$/.test(all[1]!),
  'write attributes and two numbers, as in: member 100,10',
);

const MDB_TUNING: readonly Setting[] = [
  inert(
    'olcDbCheckpoint',
    'OLcfgDbAt:1.2',
    'checkpoint',
    respelled(checkpoint, plainNumbers),
    'Every write is flushed as soon as it can be.',
  ),
  inert('olcDbMaxReaders', 'OLcfgDbAt:12.1', 'maxreaders', integer(), 'A process needs only one reader slot.'),
  inert('olcDbMaxSize', 'OLcfgDbAt:12.2', 'maxsize', size, 'The file grows as far as the disk allows.'),
  inert('olcDbRtxnSize', 'OLcfgDbAt:12.5', 'rtxnsize', integer(), 'A search holds no read transaction for long.'),
  inert('olcDbSearchStack', 'OLcfgDbAt:1.9', 'searchstack', integer(), 'Filters need no stack of their own.'),
  {
    ...inert('olcDbMultival', 'OLcfgDbAt:12.6', 'multival', thresholds, 'An entry is stored whole.'),
    namesTypes: true,
    values: 'multiple',
  },
];

function berkeley<T>(attribute: string, oid: string, directive: string, syntax: Syntax<T>): Setting<T> {
  return inert(attribute, oid, directive, syntax, 'Tunes the Berkeley DB of bdb, hdb or ldbm.');
}

const NO_ENCRYPTION = 'the data is not encrypted at rest; keep the folder on an encrypted file system instead';

/** A slapd that has only mdb skips these attributes when it loads a slapd.d, so keeping them leaves the way back open. */
const BERKELEY_TUNING: readonly Setting[] = [
  berkeley('olcDbCacheSize', 'OLcfgDbAt:1.1', 'cachesize', size),
  { ...berkeley('olcDbConfig', 'OLcfgDbAt:1.3', 'dbconfig', anyWords('SETTING...')), values: 'ordered' },
  berkeley('olcDbDirtyRead', 'OLcfgDbAt:1.5', 'dirtyread', boolean),
  berkeley('olcDbIDLcacheSize', 'OLcfgDbAt:1.6', 'idlcachesize', size),
  berkeley('olcDbLinearIndex', 'OLcfgDbAt:1.7', 'linearindex', boolean),
  berkeley('olcDbLockDetect', 'OLcfgDbAt:1.8', 'lockdetect', anyWords('POLICY')),
  berkeley('olcDbShmKey', 'OLcfgDbAt:1.10', 'shm_key', size),
  berkeley('olcDbCacheFree', 'OLcfgDbAt:1.11', 'cachefree', size),
  berkeley('olcDbDNcacheSize', 'OLcfgDbAt:1.12', 'dncachesize', size),
  { ...berkeley('olcDbPageSize', 'OLcfgDbAt:1.15', 'dbpagesize', anyWords('FILE KBYTES')), values: 'multiple' },
  berkeley('olcDbChecksum', 'OLcfgDbAt:1.16', 'checksum', boolean),
  berkeley('olcMetadirDbCacheSize', 'MetadirAt:9.1', 'dbcachesize', size),
  berkeley('olcMetadirDbNoLocking', 'MetadirAt:9.2', 'dbnolocking', boolean),
  berkeley('olcMetadirDbSync', 'MetadirAt:9.3', 'dbsync', anyWords('SECONDS [DELAYS [SECONDS]]')),
  setting({
    attribute: 'olcDbCryptFile',
    oid: 'OLcfgDbAt:1.13',
    directive: 'cryptfile',
    syntax: path,
    summary: 'The file with the key that encrypts a Berkeley DB.',
    unsupported: NO_ENCRYPTION,
  }),
  setting({
    attribute: 'olcDbCryptKey',
    oid: 'OLcfgDbAt:1.14',
    directive: 'cryptkey',
    syntax: password,
    secret: 'whole',
    summary: 'The key that encrypts a Berkeley DB.',
    unsupported: NO_ENCRYPTION,
  }),
];

const ENCRYPTION: readonly Setting[] = [
  setting({
    attribute: 'olcDbCryptoModule',
    oid: 'OLcfgDbAt:12.7',
    directive: 'crypto',
    syntax: path,
    summary: "The module with which OpenLDAP 2.7 encrypts an mdb's pages.",
    unsupported: NO_ENCRYPTION,
  }),
  setting({
    attribute: 'olcDbPassphrase',
    oid: 'OLcfgDbAt:12.8',
    directive: 'passphrase',
    syntax: password,
    secret: 'whole',
    summary: 'The passphrase for that module.',
    unsupported: NO_ENCRYPTION,
  }),
];

function lmdbClass(name: string, oid: string): EntryClass {
  const may = [index, noSync, envFlags, maxEntrySize, fileMode, ...MDB_TUNING, ...ENCRYPTION, ...BERKELEY_TUNING];
  return { name, oid, must: [directory], may };
}

const idlExponent = setting({
  attribute: 'olcBkMdbIdlExp',
  oid: 'OLcfgBkAt:12.1',
  directive: 'idlexp',
  syntax: integer(0, 31),
  inert: true,
  summary: "The size of slapd's index slots, as a power of two.",
});

export const mdbTable: KindTable = {
  type: 'mdb',
  module: 'back_mdb',
  backendClass: { name: 'olcMdbBkConfig', oid: 'OLcfgBkOc:12.1', may: [idlExponent] },
  entryClass: lmdbClass('olcMdbConfig', 'OLcfgDbOc:12.1'),
};

/** What a slapd.d from OpenLDAP 2.3 or 2.4 may hold. In slapd.conf these types are translated to mdb. */
export const berkeleyTables: readonly KindTable[] = [
  { type: 'bdb', module: 'back_bdb', entryClass: lmdbClass('olcBdbConfig', 'OLcfgDbOc:1.1') },
  { type: 'hdb', module: 'back_hdb', entryClass: lmdbClass('olcHdbConfig', 'OLcfgDbOc:1.2') },
];

export const ldifTable: KindTable = {
  type: 'ldif',
  entryClass: { name: 'olcLdifConfig', oid: 'OLcfgDbOc:2.1', must: [directory], may: [] },
};
