import type { Dn } from '../../../ldap/dn.ts';
import { FeatureOid } from '../../../ldap/oids.ts';
import { OperationTag, type SearchRequest } from '../../../ldap/request.ts';
import { Code, describeResult, type Result, SUCCESS } from '../../../ldap/result.ts';
import { divert, type SearchSink } from '../../../ldap/sink.ts';
import type { Refusal } from '../../../rewrite/translator.ts';
import { type Failure, failureOf, STOPPED, unreachable } from '../../../upstream/failure.ts';
import { Call } from '../calls/call.ts';
import { prepare, type TargetContext } from '../operations/prepare.ts';
import { ReferralChaser } from '../operations/referrals.ts';
import { isDirSync, isListView, setsOwnPace } from '../operations/request-controls.ts';
import type { Target } from '../target.ts';
import { keepListView } from './clean-up.ts';
import { FEW_ENTRIES, isPartlyUndefined, narrowedBy, withoutAbsolutes } from './filters.ts';
import { isError } from './merge.ts';
import { OwnEntries } from './own-entries.ts';
import { searchInPages, wantsPages } from './paging.ts';
import { RangeFetcher } from './ranges.ts';

/** The result of a target that a failed rewrite rule takes out of a search. As in slapd, no name is matched. */
function skipped({ message }: Result): Result {
  return { code: Code.noSuchObject, matchedDn: '', message };
}

/** The result of a search that is not sent. What the rules refuse is refused whatever other targets answer. */
function unsent({ result, skip }: Refusal, { name }: Target): Result | Failure {
  if (skip) return skipped(result);
  return failureOf(result) ? result : { ...result, failure: 'rule', message: `${name}: ${result.message}` };
}

/** After entries, "nothing here" cannot be true, and beside other targets it would let half an answer pass for all. */
function brokenOff(result: Result, { name }: Target): Result {
  if (result.code === Code.success || isError(result)) return result;
  return unreachable(`${name}: it returned entries, and then ${describeResult(result)}`);
}

function withoutReferences(sink: SearchSink): SearchSink {
  return divert(sink, {
    other(bytes, start, end) {
      if (bytes[start] !== OperationTag.searchReference) sink.other(bytes, start, end);
    },
  });
}

/** The search as this target can take it. */
export function adapt(request: SearchRequest, { searches, discovery }: Target): SearchRequest {
  const { absoluteFilters } = searches;
  if (absoluteFilters === 'discover' ? discovery.supports(FeatureOid.absoluteFilters) : absoluteFilters) return request;
  const filter = withoutAbsolutes(request.filter);
  return filter === request.filter ? request : { ...request, filter };
}

/** One target's part of a search, from the client's request to a result in the client's names. */
export class BranchSearch {
  /** Whether the target has begun to answer: after that, its failure leaves half an answer. */
  begun = false;
  readonly #context: TargetContext;
  #call: Call | undefined;
  #stopped = false;

  constructor(context: TargetContext) {
    this.#context = context;
  }

  async run(original: SearchRequest<Dn>, sink: SearchSink): Promise<Result> {
    const { proxy, target, operation } = this.#context;
    const preparing = prepare(this.#context, original);
    const prepared = preparing instanceof Promise ? await preparing : preparing;
    if (prepared.kind === 'refusal') return unsent(prepared, target);
    if (this.#stopped) return STOPPED;
    const { noUndefinedFilter, noReferences, chaseReferrals, fetchRanges } = target.searches;
    if (noUndefinedFilter && isPartlyUndefined(prepared.request.filter, target, proxy)) return SUCCESS;
    const request = adapt(prepared.request, target);
    const call = (this.#call = new Call(target, operation, prepared.credentials));
    const translating = prepared.translation.sink(new OwnEntries(this.#context, original.dn, sink));
    const next = noReferences || operation.version === 2 ? withoutReferences(translating) : translating;
    let result: Result;
    try {
      const plain = !chaseReferrals && !fetchRanges && !wantsPages(call, request) && !isListView(request.controls);
      result = await (plain ? sendWhole(call, request, next) : this.#fetchAll(call, request, next));
    } finally {
      call.end();
    }
    this.begun ||= call.delivered > 0;
    learnBreadth(call, request);
    const unfinished = translating.finished();
    if (unfinished) await unfinished;
    return prepared.translation.result(this.begun && proxy.joinsTargets ? brokenOff(result, target) : result);
  }

  stop(): void {
    this.#stopped = true;
    this.#call?.stop();
  }

  /** For a search that may take several requests: pages, list views, ranges and referrals. */
  async #fetchAll(call: Call, request: SearchRequest, sink: SearchSink): Promise<Result> {
    const { chaseReferrals, fetchRanges } = call.target.searches;
    // DirSync's ranges are no parts of a whole: 1-1 holds the values that were added, and 0-0 those removed.
    const ranges = fetchRanges && !isDirSync(request.controls) ? new RangeFetcher(call, request, sink) : undefined;
    const chaser = chaseReferrals ? new ReferralChaser(call) : undefined;
    const receiver = chaser?.gather(ranges?.sink ?? sink) ?? ranges?.sink ?? sink;
    const afterPage = (): Promise<Result | undefined> | undefined => {
      this.begun = true;
      return ranges?.flush();
    };
    const fetched = await (wantsPages(call, request)
      ? searchInPages(call, request, receiver, afterPage)
      : sendWhole(call, request, receiver));
    if (isListView(request.controls)) keepListView(call);
    call.end();
    const result = (ranges && (await ranges.flush())) ?? fetched;
    if (!chaser) return result;
    return chaser.follow(request, result, result.code === Code.referral ? this.#noticing(sink) : sink);
  }

  #noticing(sink: SearchSink): SearchSink {
    return divert(sink, {
      entry: (bytes, start, end) => {
        this.begun = true;
        sink.entry(bytes, start, end);
      },
    });
  }
}

function sendWhole(call: Call, request: SearchRequest, sink: SearchSink): Promise<Result> {
  const mayShare = call.credentials.kind !== 'client' && !setsOwnPace(request.controls);
  return call.send(request, mayShare && narrowedBy(request, call.target) ? 'anybody' : 'client', sink);
}

/** A search that looked small and was not gets a link of its own next time. */
function learnBreadth({ delivered, target, operation }: Call, request: SearchRequest): void {
  if (delivered <= FEW_ENTRIES || operation.simulation) return;
  for (const attribute of narrowedBy(request, target) ?? []) target.health.noteBroad(attribute);
}
