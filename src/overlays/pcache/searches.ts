import type { Database } from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import type { Passwords } from '../../api/passwords.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { type Filter, filterItems, formatFilter } from '../../ldap/filter.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { OperationTag, type SearchRequest } from '../../ldap/request.ts';
import { decodeEntry, decodeReference } from '../../ldap/response-codec.ts';
import { Code, type Result, SUCCESS } from '../../ldap/result.ts';
import { ForwardingSink, ready, type SearchSink, sendReference } from '../../ldap/sink.ts';
import { Level, type Logger } from '../../log/logger.ts';
import { evaluate } from '../../schema/matching/evaluate.ts';
import { normalizeFilter } from '../../schema/matching/normalize-filter.ts';
import type { Schema } from '../../schema/model.ts';
import { entrySender } from '../../server/helpers/answers.ts';
import type { Cache } from './cache.ts';
import { isOutage, queryFreshness, ttlOf } from './freshness.ts';
import { type Answer, answerFrom, type CacheableSearch } from './query.ts';
import type { CachePolicy } from './settings.ts';
import { shapeOf, type Template } from './templates.ts';

const MAX_QUERY_BYTES = 16 * 1024 * 1024;
const MAX_FILTER_LENGTH = 4096;
/** Roughly what the object around a value takes. */
const VALUE_OVERHEAD = 100;

/** The controls that change an answer in the same way each time. A search with any other goes to the target. */
const CACHEABLE_CONTROLS = new Set<string>([ControlOid.manageDsaIt, ControlOid.domainScope]);

export interface CacheParts {
  /** Has a paged search end when its cached answer is outdated, since the database below knows nothing of it. */
  watch(operation: Operation): void;
  readonly cache: Cache;
  readonly policy: CachePolicy;
  readonly schema: Schema;
  readonly log: Logger;
  readonly passwords: Passwords;
}

/** Gives the client what it asked for, and keeps all that came while that is little enough. */
class Recorder extends ForwardingSink {
  readonly entries: Entry[] = [];
  readonly references: string[][] = [];
  bytes = 0;
  complete = true;
  readonly #send: (entry: Entry) => void;
  readonly #limit: number;

  constructor(next: SearchSink, send: (entry: Entry) => void, limit: number) {
    super(next);
    this.#send = send;
    this.#limit = limit;
  }

  entry(bytes: Buffer, start: number, end: number): void {
    const entry = decodeEntry(bytes, start, end);
    const size = entry.attributes.reduce((sum, { values }) => sum + (values.length + 1) * VALUE_OVERHEAD, end - start);
    if (this.#fits(size, this.entries.length < this.#limit)) this.entries.push(entry);
    this.#send(entry);
  }

  other(bytes: Buffer, start: number, end: number): void {
    const isReference = bytes[start] === OperationTag.searchReference;
    if (this.#fits(end - start + VALUE_OVERHEAD, isReference)) this.references.push(decodeReference(bytes, start, end));
    this.next.other(bytes, start, end);
  }

  #fits(size: number, allowed: boolean): boolean {
    this.bytes += size;
    return (this.complete &&= allowed && this.bytes <= MAX_QUERY_BYTES);
  }
}

function audienceOf({ controls, derefAliases }: SearchRequest<Dn>, operation: Operation): string {
  const { privileged, identity, authenticated } = operation;
  return JSON.stringify([privileged, identity.key, authenticated.key, derefAliases, controls.map(({ oid }) => oid)]);
}

/** A narrower search is answered by filtering, which takes the attributes of the filter. */
function attributesToFetch({ attributes }: Template, filter: Filter): string[] {
  const filtered = filterItems(filter).map((item) => item.attribute!);
  const names = new Set([...attributes.names, ...filtered.filter((name) => !attributes.covers([name]))]);
  if (names.size > 1) names.delete('1.1');
  return [...names];
}

function isValid({ attributes }: Entry, schema: Schema): boolean {
  return attributes.every(({ name, values }) => {
    const syntax = schema.attribute(name)?.syntax;
    return syntax !== undefined && values.every((value) => syntax.accepts(value, schema));
  });
}

/** A search that fits a template. */
interface Cacheable {
  readonly request: SearchRequest<Dn>;
  readonly search: CacheableSearch;
  readonly template: Template;
}

export class CachedSearches {
  readonly #parts: CacheParts;
  readonly #below: Pick<Database, 'search'>;

  constructor(parts: CacheParts, below: Pick<Database, 'search'>) {
    this.#parts = parts;
    this.#below = below;
  }

  async search(request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    const cacheable = this.classify(request, operation);
    const held = cacheable && this.held(cacheable);
    if (held && !held.due) return this.#answer(held.answer, request, operation, sink);
    this.#log('QUERY NOT ANSWERABLE', operation);
    this.#log(cacheable ? 'QUERY CACHEABLE' : 'QUERY NOT CACHEABLE', operation);
    if (!cacheable) return this.#below.search(request, operation, sink);

    const { cache, policy, schema } = this.#parts;
    const { version } = cache;
    const recorder = new Recorder(sink, entrySender(request, schema, sink), policy.entryLimit);
    const attributes = attributesToFetch(cacheable.template, request.filter);
    const result = await this.#below.search({ ...request, attributes, typesOnly: false }, operation, recorder);
    if (operation.stopped === 'abandoned' || operation.stopped === 'cancelled') return result;
    if (isOutage(result))
      return held && recorder.bytes === 0 ? this.#answer(held.answer, request, operation, sink) : result;
    cache.queries.delete(cacheable.search);
    if (recorder.complete && version === cache.version && !operation.stopped) this.#store(cacheable, recorder, result);
    return result;
  }

  classify(request: SearchRequest<Dn>, operation: Operation): Cacheable | undefined {
    const { policy, schema } = this.#parts;
    if (!request.controls.every(({ oid }) => CACHEABLE_CONTROLS.has(oid))) return undefined;
    const shape = shapeOf(request.filter, schema);
    const template = policy.templates.find((it) => it.shape === shape && it.attributes.covers(request.attributes));
    if (!template) return undefined;
    const filter = normalizeFilter(request.filter, schema);
    const filterText = formatFilter(filter);
    if (filterText.length > MAX_FILTER_LENGTH) return undefined;
    const { dn, scope, sizeLimit } = request;
    const audience = audienceOf(request, operation);
    return {
      request,
      template,
      search: { template: template.key, audience, dn, scope, filter, filterText, sizeLimit },
    };
  }

  /** The answer that the cache has, and whether the target should be tried first. */
  held({ search, template }: Cacheable): { answer: Answer; due: boolean } | undefined {
    const { cache, policy, schema } = this.#parts;
    let due: Answer | undefined;
    for (const query of cache.queries.candidates(search, schema)) {
      const state = queryFreshness(query, template, policy.offline);
      const answer = state === 'expired' ? undefined : answerFrom(query, search, schema);
      if (answer && state === 'fresh') {
        cache.queries.touch(query);
        return { answer, due: false };
      }
      due ??= answer;
    }
    return due && { answer: due, due: true };
  }

  async #answer(answer: Answer, request: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    this.#log('QUERY ANSWERABLE', operation);
    this.#parts.watch(operation);
    const send = entrySender(request, this.#parts.schema, sink);
    const entries = answer.entries.slice(0, request.sizeLimit || undefined);
    for (const entry of entries) {
      if (sink.lagging) await ready(sink);
      if (operation.stopped) break;
      send(entry);
    }
    for (const urls of answer.references) sendReference(sink, urls);
    return answer.limited || entries.length < answer.entries.length ? { code: Code.sizeLimitExceeded } : SUCCESS;
  }

  #store({ search, template }: Cacheable, { entries, references, bytes }: Recorder, result: Result): void {
    const { cache, policy, schema } = this.#parts;
    const limited = result.code === Code.sizeLimitExceeded;
    // A success with a diagnostic may be one that lacks a target.
    if (!limited && (result.code !== Code.success || result.message || result.controls?.length)) return;
    if (ttlOf({ limited, entries }, template) === 0) return;
    const understood = filterItems(search.filter).every((item) => schema.attribute(item.attribute!));
    const matching = entries.every((entry) => evaluate(search.filter, entry, schema));
    if (policy.validate && !(matching && entries.every((entry) => isValid(entry, schema)))) return;
    const refinable = understood && matching;
    cache.queries.add({
      ...search,
      entries,
      references,
      limited,
      bytes,
      refinable,
      storedAt: performance.now(),
      doubted: false,
    });
    cache.queries.trim(policy.maxQueries, policy.maxEntries);
  }

  #log(text: string, { session, number }: Operation): void {
    const { log } = this.#parts;
    if (log.enabled(Level.pcache)) log.write(Level.pcache, `conn=${session.id} op=${number} ${text}`);
  }
}
