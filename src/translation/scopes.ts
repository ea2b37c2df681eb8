import type { CompileContext } from '../api/module.ts';
import type { Operation, SessionState } from '../api/operation.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { parseFilter } from '../ldap/filter-parser.ts';
import { type SearchRequest, searchRequest } from '../ldap/request.ts';
import { Code, describeResult, LdapError } from '../ldap/result.ts';
import { EntryCollector } from '../ldap/sink.ts';
import { formatAddress } from '../ldap/url.ts';
import type { Program } from '../rewrite/engine/program.ts';
import type { SearchMap } from '../rewrite/engine/value-maps.ts';
import type { RewriteScope } from '../rewrite/rewriter.ts';
import { valuesOf } from '../schema/attributes.ts';
import type { UpstreamClient } from '../upstream/client.ts';
import { mapClient, searchRemote } from './ldap-map.ts';

/** Gives a program what it needs from an operation. `trace` hears each rule that matches. */
export type ScopeMaker = (operation: Operation, trace?: RewriteScope['trace']) => RewriteScope;

/** As in slapd, they last as long as the connection, through any number of binds. */
class ConnectionVariables implements SessionState {
  readonly values = new Map<string, string>();

  copy(): ConnectionVariables {
    const copy = new ConnectionVariables();
    for (const [name, value] of this.values) copy.values.set(name, value);
    return copy;
  }

  close(): void {
    this.values.clear();
  }
}

/** Swapping suffixes needs nothing. */
const NO_SCOPE: RewriteScope = { variables: () => new Map(), search: () => Promise.resolve(undefined) };

/** A `slapd` map may search a database whose rules call it again. */
const nesting = new WeakMap<Operation, number>();
const MAX_NESTING = 3;

async function searchHere(request: SearchRequest<Dn>, operation: Operation): Promise<Entry[]> {
  const depth = nesting.get(operation) ?? 0;
  if (depth >= MAX_NESTING) throw new Error('it keeps calling itself');
  const inner = operation.internal();
  nesting.set(inner, depth + 1);
  const found = new EntryCollector();
  const result = await inner.search(request, found);
  if (result.code === Code.noSuchObject || result.code === Code.sizeLimitExceeded) return [];
  if (result.code !== Code.success) throw new Error(describeResult(result));
  return found.entries;
}

/** Undefined where the rule made no filter, which a client can cause. */
function requestFor({ kind, url, attribute }: SearchMap, argument: string): SearchRequest | undefined {
  try {
    const filter = parseFilter(kind === 'slapd' ? (url.filter ?? '') + argument : argument);
    return searchRequest(url.dn ?? '', url.scope ?? 'base', { filter, attributes: [attribute ?? '1.1'], sizeLimit: 2 });
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

/** Takes the resources that a program's maps need. */
export function compileScopes(program: Program, context: CompileContext): ScopeMaker {
  const { schema, log } = context;
  // A loop, since a closure over `context` would keep this generation's tree alive as long as the program.
  const clients = new Map<SearchMap, UpstreamClient>();
  for (const map of program.searchMaps) if (map.kind === 'ldap') clients.set(map, mapClient(map, context));

  async function search(map: SearchMap, argument: string, operation: Operation): Promise<string | undefined> {
    const request = requestFor(map, argument);
    if (!request) return undefined;
    try {
      const client = clients.get(map);
      const [entry, another] = await (client
        ? searchRemote(client, request)
        : searchHere({ ...request, dn: schema.dn(request.dn) }, operation));
      if (!entry || another) return undefined;
      return map.attribute === undefined ? entry.dn : valuesOf(entry, map.attribute, schema)[0]?.toString();
    } catch (error) {
      if (!operation.simulation)
        log.warn(`the rewrite map on ${formatAddress(map.url)}/${request.dn} failed: ${(error as Error).message}`);
      throw error;
    }
  }

  return (operation, trace) => {
    if (!program.hasPatterns && !trace) return NO_SCOPE;
    return {
      trace,
      variables: () => operation.session.state(ConnectionVariables).values,
      search: (map, argument) => search(map, argument, operation),
      stopped: () => operation.stopped !== undefined,
    };
  };
}
