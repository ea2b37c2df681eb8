import { Command, Option } from 'commander';
import type { Privilege, Requester } from '../access/policy/policy.ts';
import { tracer } from '../access/policy/trace.ts';
import { BITS } from '../access/rules/grants.ts';
import { splitAt } from '../access/rules/names.ts';
import type { Operation } from '../api/operation.ts';
import { openOffline } from '../assemble.ts';
import { type Dn, EMPTY_DN } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { searchRequest } from '../ldap/request.ts';
import { Code, LdapError } from '../ldap/result.ts';
import { PEER_OPTION_NAMES, type PeerOptions, readPeerOption } from './shared/peer-option.ts';

interface Flags {
  readonly b: string;
  readonly f?: string;
  readonly F?: string;
  readonly D?: string;
  readonly U?: string;
  readonly X?: string;
  readonly u?: boolean;
  readonly o?: PeerOptions;
}

interface Query {
  readonly attribute: string;
  readonly privilege?: Privilege | undefined;
  readonly value?: Buffer | undefined;
}

/** Made up anew for each answer; slapacl lists only what is stored. */
const COMPUTED = new Set(['entryDN', 'subschemaSubentry', 'hasSubordinates']);

function parseQuery(text: string, { directory }: Operation): Query {
  const [left, value] = splitAt(text, ':');
  const [name, access] = splitAt(left, '/');
  const [type, options] = splitAt(name, ';');
  const spelling = /^(entry|children)$/i.test(type) ? type.toLowerCase() : directory.schema.attribute(type)?.name;
  if (spelling === undefined) throw new LdapError(Code.undefinedAttributeType, `"${type}" is not in the schema`);
  const privilege = access?.toLowerCase() as Privilege | undefined;
  if (privilege !== undefined && !Object.hasOwn(BITS, privilege)) {
    throw new LdapError(Code.other, `unknown access "${access}"; write one of ${Object.keys(BITS).join(', ')}`);
  }
  const attribute = options === undefined ? spelling : `${spelling};${options}`;
  return { attribute, privilege, value: value === undefined ? undefined : Buffer.from(value) };
}

function everything({ attributes }: Entry): Query[] {
  const stored = attributes.filter(({ name }) => !COMPUTED.has(name));
  const values = stored.flatMap(({ name, values: all }) => all.map((value) => ({ attribute: name, value })));
  return [{ attribute: 'entry' }, { attribute: 'children' }, ...values];
}

async function requesterOf(flags: Flags, operation: Operation): Promise<Requester> {
  const { schema, authorization } = operation.directory;
  const name = async (label: string, dn?: string, id?: string): Promise<Dn | undefined> => {
    const found = id === undefined ? dn && schema.dn(dn) : await authorization.resolve(id, operation);
    if (found) console.error(`${label}: "${found.key}"`);
    return found || undefined;
  };
  const authenticated = await name('authcDN', flags.D, flags.U && `u:${flags.U}`);
  const identity = (await name('authzDN', flags.o?.authzDn, flags.X)) ?? authenticated ?? EMPTY_DN;
  return operation.internal({ identity, authenticated: authenticated ?? identity });
}

async function fetchEntry(dn: Dn, operation: Operation): Promise<Entry> {
  const [entry] = await operation.internal().find(searchRequest(dn, 'base', { attributes: ['*', '+'] }));
  if (entry) return entry;
  throw new LdapError(Code.noSuchObject, `there is no entry "${dn.text}"; with -u, an empty one is judged`);
}

async function report(texts: string[], flags: Flags, operation: Operation): Promise<void> {
  const dn = operation.directory.schema.dn(flags.b);
  const access = operation.directory.select(dn)?.access;
  if (!access) throw new LdapError(Code.noSuchObject, `no database holds "${dn.text}"`);
  const queries = texts.map((text) => parseQuery(text, operation));
  const requester = await requesterOf(flags, operation);
  const entry = flags.u ? { dn: dn.text, attributes: [] } : await fetchEntry(dn, operation);
  const rights = await access.rightsOn(requester, dn, entry);
  const trace = await tracer(access, requester, dn, entry);
  for (const { attribute, privilege, value } of queries.length > 0 ? queries : everything(entry)) {
    const shown = texts.length === 0 && /password|rootpw/i.test(attribute) ? '****' : value?.toString();
    const target = value ? `${attribute}=${shown}` : attribute;
    // Asking for every right makes a failed look-up show, instead of printing rights that may be wrong.
    const asked = privilege ? [privilege] : (Object.keys(BITS) as Privilege[]);
    const [allowed] = asked.map((each) => rights.allows(each, attribute, value));
    if (privilege) console.error(`${privilege} access to ${target}: ${allowed ? 'ALLOWED' : 'DENIED'}`);
    else console.error(`${target}: ${trace(attribute, value).steps.at(-1)?.rights ?? '=0'}`);
  }
}

export function command(): Command {
  return new Command()
    .description('Shows what the access rules allow on an entry, as slapacl does. The answers go to standard error.')
    .argument('[attribute[/access][:value]...]', 'what to ask about; by default every value of the entry')
    .requiredOption('-b <dn>', 'the entry')
    .option('-f <file>', 'the slapd.conf')
    .option('-F <folder>', 'the slapd.d')
    .addOption(new Option('-D <dn>', 'who asks; by default anonymous').conflicts('U'))
    .option('-U <name>', 'who asks, as a SASL name for authz-regexp')
    .option('-X <authzid>', 'as whom they act: dn:DN or u:NAME')
    .option('-o <name=value>', `the connection: ${PEER_OPTION_NAMES}`, readPeerOption)
    .option('-u', 'do not fetch the entry; judge one without attributes')
    .option('-d <level>', 'has no effect')
    .option('-v', 'has no effect')
    .addHelpText(
      'after',
      '\nExample:\n  metadir acl -f slapd.conf -u -D uid=ann,dc=example,dc=com -b uid=bob,dc=example,dc=com mail/read',
    )
    .action(async (texts: string[], flags: Flags) => {
      const offline = await openOffline({ configFile: flags.f, configDirectory: flags.F, mode: 'check' });
      await report(texts, flags, offline.operation(flags.o)).finally(() => offline.close());
    });
}
