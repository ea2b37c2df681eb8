import type { EntryRights } from '../../access/policy/policy.ts';
import type { Operation } from '../../api/operation.ts';
import { CONFIG_DN, placeChildren, type PlacedNode, walk } from '../../config/model/tree.ts';
import { type Dn, isInScope, isWithin, type Scope } from '../../ldap/dn.ts';
import { type Entry, textAttribute } from '../../ldap/entry.ts';
import type { CompareRequest, SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import { ready, type SearchSink } from '../../ldap/sink.ts';
import { Matcher } from '../../schema/matching/matcher.ts';
import { checkAssertion, compareEntry, entrySender } from '../../server/helpers/answers.ts';
import { searchable } from '../local/options.ts';
import { NODE_ATTRIBUTE } from './commands.ts';
import { HISTORY_DN, HISTORY_ENTRY, historyEntries } from './history-entries.ts';
import { type Path, requireEntry, resolve } from './path.ts';
import { type ConfigView, noAccess } from './view.ts';

/** Finds the entry that a read starts from. Whoever may not know of it, or of its absence, learns nothing. */
function reach(
  view: ConfigView,
  { dn, controls }: SearchRequest<Dn> | CompareRequest<Dn>,
  allowed: (rights: EntryRights) => boolean,
): Promise<{ path: Path; matchable: Entry }> {
  const { tree, catalog } = view.parts.live;
  const { path, missing } = resolve(tree, dn.text, catalog);
  return view.ask(path, ({ matchable, rights }) => {
    if (missing || !allowed(rights)) {
      if (!rights.allows('disclose', 'entry')) throw new LdapError(Code.noSuchObject, '');
      throw noAccess(`${requireEntry(tree, dn.text, catalog).dn}: the access rules do not allow this`);
    }
    checkAssertion(controls, matchable, view.parts.schema, searchable(rights));
    return { path, matchable };
  });
}

function inScope(base: PlacedNode, scope: Scope): readonly PlacedNode[] {
  if (scope === 'base') return [base];
  return scope === 'one' ? placeChildren(base) : [...walk(base)].slice(scope === 'children' ? 1 : 0);
}

/** Listing the fleet asks the store, so it is not part of `+`. */
async function withNodes(view: ConfigView, entry: Entry, { attributes }: SearchRequest<Dn>): Promise<Entry> {
  if (entry.dn !== CONFIG_DN || !attributes.some((name) => name.toLowerCase() === NODE_ATTRIBUTE.toLowerCase()))
    return entry;
  const nodes = await view.parts.live.nodes();
  const texts = nodes.map(({ revision, name, fault }) => [revision, name, fault ?? []].flat().join(' '));
  return texts.length === 0
    ? entry
    : { ...entry, attributes: [...entry.attributes, textAttribute(NODE_ATTRIBUTE, ...texts)] };
}

async function searchHistory(
  view: ConfigView,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const { live, schema } = view.parts;
  if (!(await view.managesEverything())) return { code: Code.noSuchObject };
  const send = entrySender(request, schema, sink);
  const matcher = new Matcher(request.filter, schema, operation);
  let found = false;
  const offer = async (entry: Entry): Promise<void> => {
    const dn = schema.dn(entry.dn);
    found ||= dn.key === request.dn.key;
    if (isInScope(dn, request.dn, request.scope) && (await matcher.matches(entry))) send(entry);
  };
  await offer(HISTORY_ENTRY);
  for await (const entry of historyEntries(live)) {
    if (operation.stopped || (found && request.scope === 'base')) break;
    await offer(entry);
    await ready(sink);
  }
  return found ? SUCCESS : { code: Code.noSuchObject, matchedDn: HISTORY_DN };
}

export async function search(
  view: ConfigView,
  request: SearchRequest<Dn>,
  operation: Operation,
  sink: SearchSink,
): Promise<Result> {
  const { schema } = view.parts;
  if (isWithin(request.dn, schema.dn(HISTORY_DN))) return searchHistory(view, request, operation, sink);
  const base = await reach(view, request, (rights) => rights.allows('search', 'entry'));
  const send = entrySender(request, schema, sink);
  const matcher = new Matcher(request.filter, schema, operation);
  for (const placed of inScope(base.path, request.scope)) {
    const { entry, matchable, rights } = await view.see(placed);
    if (operation.stopped) break;
    if (await matcher.matches(matchable, searchable(rights))) send(await withNodes(view, entry, request));
    if (sink.lagging) await ready(sink);
  }
  return SUCCESS;
}

export async function compare(view: ConfigView, request: CompareRequest<Dn>): Promise<Result> {
  const { schema } = view.parts;
  const { attribute, value } = request;
  const { matchable } = await reach(view, request, (rights) => rights.allows('compare', attribute, value));
  return compareEntry(request, matchable, schema);
}
