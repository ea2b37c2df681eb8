// slapd's settings that nothing here reads: those that tune its internals, and those for what metadir cannot do.
import { narrowed, plainNumbers, respelled } from '../../config/settings/respelling.ts';
import { type Setting, setting, type Syntax } from '../../config/settings/setting.ts';
import { boolean, dn, integer, keyword, path, text } from '../../config/settings/syntaxes.ts';
import { anyWords } from './database.ts';

type Row = [attribute: string, directive: string | string[], oid: string, syntax: Syntax<unknown>, summary: string];
type More = Partial<Pick<Setting, 'values' | 'default' | 'secret'>>;

function inert([attribute, directive, oid, syntax, summary]: Row, more: More = {}): Setting {
  return setting({ attribute, directive, oid, syntax, summary, inert: true, ...more });
}

function refused(unsupported: string, [attribute, directive, oid, syntax, summary]: Row, more: More = {}): Setting {
  return setting({ attribute, directive, oid, syntax, summary, unsupported, ...more });
}

const number = integer();
const atLeast = (least: number): Syntax<number> =>
  narrowed(number, ([text]) => Number(text) >= least, `write ${least} or more`);
const many = { values: 'multiple' } as const;
const ordered = { values: 'ordered' } as const;
const off = { default: 'FALSE' } as const;

const INDEX = "Shapes the keys of slapd's indexes.";
const SLURPD = 'Belonged to slurpd; slapd ignores it too.';
const OTHER_SASL = 'Matters only to SASL mechanisms other than EXTERNAL and PLAIN.';
const NO_REPLICATION = 'metadir does not replicate; keep this database in slapd and reach it as a target';
const NO_PLUGINS = 'metadir loads no SLAPI plugins';

const bufferSize = narrowed(
  respelled(anyWords('[listener=URL] [read=|write=]SIZE'), plainNumbers),
  (all) => /^(listener=\S+ )?(read=|write=)?\+?\d+$/i.test(all.join(' ')),
  'write a number of bytes, as in read=65536',
);

const replogFile = inert(['olcReplogFile', 'replogfile', 'OLcfgGlAt:46', text, SLURPD]);

export const unusedGlobalSettings = [
  inert(['olcConfigFile', [], 'OLcfgGlAt:78', path, 'The slapd.conf that this configuration was converted from.']),
  inert(['olcConfigDir', [], 'OLcfgGlAt:79', path, 'The slapd.d that this configuration was converted to.']),
  inert(['olcConcurrency', 'concurrency', 'OLcfgGlAt:10', number, "A hint to slapd's thread library."]),
  inert(['olcThreads', 'threads', 'OLcfgGlAt:66', atLeast(2), "The size of slapd's thread pool."]),
  inert(['olcThreadQueues', 'threadqueues', 'OLcfgGlAt:95', atLeast(1), "The work queues of slapd's thread pool."]),
  inert(['olcListenerThreads', 'listener-threads', 'OLcfgGlAt:93', atLeast(1), "slapd's threads for connections."]),
  inert(['olcToolThreads', 'tool-threads', 'OLcfgGlAt:80', number, "The threads of slapd's offline tools."]),
  inert(['olcIndexHash64', 'index_hash64', 'OLcfgGlAt:94', boolean, INDEX]),
  inert(['olcIndexIntLen', 'index_intlen', 'OLcfgGlAt:84', number, INDEX]),
  inert(['olcIndexSubstrIfMinLen', 'index_substr_if_minlen', 'OLcfgGlAt:20', number, INDEX]),
  inert(['olcIndexSubstrIfMaxLen', 'index_substr_if_maxlen', 'OLcfgGlAt:21', atLeast(2), INDEX]),
  inert(['olcIndexSubstrAnyLen', 'index_substr_any_len', 'OLcfgGlAt:22', number, INDEX]),
  inert(['olcIndexSubstrAnyStep', 'index_substr_any_step', 'OLcfgGlAt:23', number, INDEX]),
  inert(
    [
      'olcTCPBuffer',
      'tcp-buffer',
      'OLcfgGlAt:90',
      { ...bufferSize, ldap: 'exactString' },
      'The size of socket buffers, which metadir leaves to the kernel.',
    ],
    many,
  ),
  inert(['olcTLSRandFile', 'TLSRandFile', 'OLcfgGlAt:74', path, 'A source of randomness for systems without one.']),
  inert(['olcSaslHost', 'sasl-host', 'OLcfgGlAt:53', text, OTHER_SASL]),
  inert([
    'olcSaslCBinding',
    'sasl-cbinding',
    'OLcfgGlAt:100',
    keyword('none', 'tls-unique', 'tls-endpoint'),
    OTHER_SASL,
  ]),
  inert(
    ['olcSaslAuxpropsDontUseCopy', 'sasl-auxprops-dontusecopy', 'OLcfgGlAt:91', anyWords('ATTRIBUTE...'), OTHER_SASL],
    many,
  ),
  inert(['olcSaslAuxpropsDontUseCopyIgnore', 'sasl-auxprops-dontusecopy-ignore', 'OLcfgGlAt:92', boolean, OTHER_SASL]),
  inert(['olcPluginLogFile', 'pluginlog', 'OLcfgGlAt:39', path, 'The log of SLAPI plugins.']),
  replogFile,
  refused(
    'metadir checks SASL passwords with a bind to the database, and loads no Cyrus plugins',
    ['olcSaslAuxprops', 'sasl-auxprops', 'OLcfgGlAt:89', anyWords('PLUGIN...'), 'Where Cyrus SASL finds passwords.'],
    { default: 'slapd' },
  ),
];

export const unusedDatabaseSettings = [
  inert(['olcMonitoring', 'monitoring', 'OLcfgDbAt:0.18', boolean, 'metadir shows every database in cn=Monitor.']),
  inert(['olcSyncUseSubentry', 'sync_use_subentry', 'OLcfgDbAt:0.19', boolean, 'Where a replica keeps its state.']),
  refused(
    NO_REPLICATION,
    ['olcReplica', 'replica', 'OLcfgDbAt:0.7', anyWords('OPTION...'), 'A server that slurpd replicates to.'],
    {
      ...ordered,
      secret: 'credentials',
    },
  ),
  inert(['olcReplicaArgsFile', 'replica-argsfile', 'OLcfgGlAt:43', text, SLURPD]),
  inert(['olcReplicaPidFile', 'replica-pidfile', 'OLcfgGlAt:44', text, SLURPD]),
  inert(['olcReplicationInterval', 'replicationInterval', 'OLcfgGlAt:45', number, SLURPD]),
  replogFile,
  inert(['olcLastBindSendAssert', 'lastbind-send-assert', 'OLcfgDbAt:0.24', boolean, 'Matters only to a replica.']),
  refused(NO_PLUGINS, ['olcPlugin', 'plugin', 'OLcfgGlAt:38', anyWords('TYPE PATH FUNCTION'), 'A plugin.'], ordered),
  refused(
    NO_REPLICATION,
    ['olcSyncrepl', 'syncrepl', 'OLcfgDbAt:0.11', anyWords('OPTION...'), 'Makes the database a replica.'],
    { ...ordered, secret: 'credentials' },
  ),
  refused(NO_REPLICATION, ['olcUpdateDN', 'updatedn', 'OLcfgDbAt:0.12', dn, 'Who may write to a replica.']),
  refused(NO_REPLICATION, ['olcUpdateRef', 'updateref', 'OLcfgDbAt:0.13', text, 'Where a replica sends writes.'], many),
  refused(
    NO_REPLICATION,
    ['olcMultiProvider', ['multiprovider', 'mirrormode'], 'OLcfgDbAt:0.16', boolean, 'Lets a replica take writes.'],
    off,
  ),
];
