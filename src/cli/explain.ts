import { Command, Option } from 'commander';
import type { Finding } from '../api/explanation.ts';
import { openOffline } from '../assemble.ts';
import type { Scope } from '../ldap/dn.ts';
import { extendedRequest } from '../ldap/request.ts';
import { explain, type Inquiry } from '../server/explain/explain.ts';
import { EXPLAIN_OID } from '../server/explain/operation.ts';
import { PEER_OPTION_NAMES, type PeerOptions, readPeerOption } from './shared/peer-option.ts';
import { Remote, type RemoteOptions, succeeded, usageError, withRemoteOptions } from './shared/remote.ts';

interface Flags extends RemoteOptions {
  readonly f?: string;
  readonly F?: string;
  readonly bind?: string;
  readonly b?: string;
  readonly s: Scope;
  readonly as?: string;
  readonly entry?: string;
  readonly o?: PeerOptions;
  readonly json?: boolean;
}

const EXAMPLES = `
Lines marked with ! say what would fail or be left out.

Examples:
  metadir explain -f slapd.conf --bind uid=ann,ou=people,dc=example,dc=com
  metadir explain -H ldapi:/// -b dc=example,dc=com --as uid=ann,ou=people,dc=example,dc=com '(uid=bob)' mail`;

function inquiryFrom(words: readonly string[], flags: Flags): Inquiry {
  const { authzDn, ...peer } = flags.o ?? {};
  if (flags.bind !== undefined && words.length === 0) return { bind: flags.bind, peer };
  if (flags.b === undefined) throw usageError('name a bind with --bind NAME, or a search with -b BASE [FILTER]');
  // As for ldapsearch, the first word is the filter only if it looks like one.
  const [filter = '', ...attributes] = /[=(]/.test(words[0] ?? '') ? words : ['(objectClass=*)', ...words];
  const identity = flags.as ?? authzDn ?? '';
  return { base: flags.b, scope: flags.s, filter, attributes, identity, entry: flags.entry ?? flags.b, peer };
}

async function askFile(inquiry: Inquiry, flags: Flags): Promise<Finding[]> {
  const offline = await openOffline({ configFile: flags.f, configDirectory: flags.F, mode: 'check' });
  return explain(inquiry, offline.operation()).finally(() => offline.close());
}

function askServer(inquiry: Inquiry, flags: Flags): Promise<Finding[]> {
  return Remote.with(flags, async (remote) => {
    const result = await remote.perform(extendedRequest(EXPLAIN_OID, Buffer.from(JSON.stringify(inquiry))));
    return JSON.parse(String(succeeded(result, 'explain').value)) as Finding[];
  });
}

function format(findings: readonly Finding[], depth = 0): string[] {
  return findings.flatMap(({ label, text, problem, details = [] }) => [
    // A target's message may hold anything, and a terminal obeys control characters.
    `${problem ? '!' : ' '} ${'  '.repeat(depth)}${label}: ${text}`.replace(/\p{Cc}/gu, '?'),
    ...format(details, depth + 1),
  ]);
}

export function command(): Command {
  const own = new Command()
    .description('Shows what a bind or a search would do, on a configuration (-f, -F) or on a running server.')
    .argument('[filter-and-attributes...]', 'as for ldapsearch')
    .addOption(new Option('--bind <name>', 'explain a bind with this name').conflicts(['b', 'as', 'entry']))
    .option('-b <base>', 'explain a search from here')
    .addOption(new Option('-s <scope>', 'its scope').choices(['base', 'one', 'sub', 'children']).default('sub'))
    .option('--as <dn>', 'who searches; by default anonymous')
    .option('--entry <dn>', 'show the access rules for this entry; by default the base')
    .option(
      '-o <name=value>',
      `the client's connection, by default plain loopback: ${PEER_OPTION_NAMES}`,
      readPeerOption,
    )
    .option('--json', 'print JSON')
    .addOption(new Option('-f <file>', 'the slapd.conf').conflicts('H'))
    .addOption(new Option('-F <folder>', 'the slapd.d').conflicts('H'));
  return withRemoteOptions(own)
    .addHelpText('after', EXAMPLES)
    .action(async (words: string[], flags: Flags) => {
      const ask = (flags.f ?? flags.F) === undefined ? askServer : askFile;
      const findings = await ask(inquiryFrom(words, flags), flags);
      console.log(flags.json ? JSON.stringify(findings, undefined, 2) : format(findings).join('\n'));
    });
}
