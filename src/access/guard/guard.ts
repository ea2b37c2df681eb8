// What stands between the server and a database: read access always, and for a proxy the checks of strict access.
import { decodeMatchedValues } from '../../ldap/control-values.ts';
import { findControl, withoutControl } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { BindRequest, CompareRequest, SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { Write } from '../../ldap/write.ts';
import { widen } from '../../schema/attributes.ts';
import { valueChooser } from '../../schema/matching/matched-values.ts';
import { Inquiry } from '../policy/inquiry.ts';
import type { AccessPolicy, Requester } from '../policy/policy.ts';
import type { View } from '../policy/view.ts';
import { filterAttributes } from '../rules/what.ts';
import { GuardedSink } from './guarded-sink.ts';
import { Screen } from './screen.ts';
import { FilterCheck, withoutForbidden } from './search-rights.ts';
import { askAbout, checkAssertion, checkCompare, entryFor, mayAuthenticate, withJudgedControls } from './strict.ts';
import { checkWrite } from './writes.ts';

type Run<Request, Answer = Result> = (request: Request) => Promise<Answer>;

function screenSearch(
  policy: AccessPolicy,
  view: View,
  request: SearchRequest<Dn>,
  requester: Requester,
  sink: SearchSink,
  run: (request: SearchRequest<Dn>, sink: SearchSink) => Promise<Result>,
): Promise<Result> {
  const { schema } = policy;
  const strict = policy.judge === 'guard' && !view.searchesEverything;
  const filter = strict ? withoutForbidden(request.filter, view) : request.filter;
  const filterCheck = strict ? FilterCheck.for(filter, view, schema) : undefined;
  const needs = [...view.needs, ...policy.extraAttributes, ...(filterCheck ? filterAttributes(filter) : [])];
  const { attributes, unwanted } = widen(request.attributes, needs, schema);
  // The rules must see whole values, so what would cut them down is done here instead.
  const typesOnly = request.typesOnly && needs.length > 0;
  const valuesControl = needs.length > 0 ? findControl(request.controls, ControlOid.matchedValues) : undefined;
  const matchedValues = valuesControl && valueChooser(decodeMatchedValues(valuesControl), schema);
  const screen = new Screen(view, requester, schema, { unwanted, typesOnly, matchedValues, filterCheck });
  const guarded = new GuardedSink(screen, sink, { requester, base: request.dn, schema });
  const downward: SearchRequest<Dn> = {
    ...request,
    filter,
    attributes,
    typesOnly: request.typesOnly && !typesOnly,
    // Hidden entries must neither use up the limit nor show by exceeding it.
    sizeLimit: filterCheck || !view.plan('entry').readable ? 0 : request.sizeLimit,
    controls: valuesControl ? withoutControl(request.controls, ControlOid.matchedValues) : request.controls,
  };
  return run(downward, guarded).then(
    (result) => guarded.finish(result),
    async (error: unknown) => {
      await guarded.finish({ code: Code.other });
      throw error;
    },
  );
}

export function guardSearch(
  policy: AccessPolicy,
  request: SearchRequest<Dn>,
  requester: Requester,
  sink: SearchSink,
  run: (request: SearchRequest<Dn>, sink: SearchSink) => Promise<Result>,
): Promise<Result> {
  const view = policy.viewFor(requester);
  const strict = policy.judge === 'guard' && !view.searchesEverything;
  if (!strict && view.readsEverything) {
    requester.audit?.(`read access to all of "${request.dn.text}" granted: no rule hides anything from this client`);
    return run(request, sink);
  }
  if (!strict) return screenSearch(policy, view, request, requester, sink, run);
  return checkAssertion(policy, requester, request).then(() =>
    screenSearch(policy, view, withJudgedControls(request), requester, sink, run),
  );
}

export function guardCompare(
  policy: AccessPolicy,
  request: CompareRequest<Dn>,
  requester: Requester,
  run: Run<CompareRequest<Dn>>,
): Promise<Result> {
  if (policy.judge !== 'guard') return run(request);
  return checkCompare(policy, request, requester).then(() => run(withJudgedControls(request)));
}

export function guardBind<Answer extends Result>(
  policy: AccessPolicy,
  request: BindRequest<Dn>,
  requester: Requester,
  run: Run<BindRequest<Dn>, Answer>,
): Promise<Answer> {
  if (policy.judge !== 'guard') return run(request);
  return mayAuthenticate(policy, request.dn, requester).then((allowed) => {
    if (allowed) return run(request);
    throw new LdapError(Code.invalidCredentials, '');
  });
}

/** Under strict access: the write as the proxy may send it, or else a refusal. */
export async function admitWrite(policy: AccessPolicy, write: Write, requester: Requester): Promise<Write> {
  if (write.kind === 'password') {
    if (await askAbout(policy, requester, write.dn, (rights) => rights.allows('write', 'userPassword')))
      return withJudgedControls(write);
    throw new LdapError(Code.insufficientAccessRights, 'no write access to userPassword');
  }
  if (policy.viewFor(requester).managesEverything) return write;
  await checkWrite(policy, new Inquiry(policy, requester).about(write), write, (dn) => entryFor(policy, requester, dn));
  await checkAssertion(policy, requester, write);
  return withJudgedControls(write);
}
