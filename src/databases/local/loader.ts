import { ConfigError } from '../../config/error.ts';
import { type Dn, type DnKey, EMPTY_DN, parentDn } from '../../ldap/dn.ts';
import { LdifError, type LdifRecord } from '../../ldap/ldif/ldif.ts';
import type { WriteRequest } from '../../ldap/request.ts';
import { Code, describeResult, LdapError } from '../../ldap/result.ts';
import type { Schema } from '../../schema/model.ts';
import { Draft, editStorage } from './draft.ts';
import { LmdbStorage } from './lmdb/storage.ts';
import { mergeAttributes } from './modifications.ts';
import type { OfflineDatabase, OfflineDatabases } from './offline.ts';
import { isComputed } from './operational.ts';
import { ALL_RIGHTS } from './options.ts';
import type { ValueCheck } from './salvage.ts';
import { isTop, Update, type Updater } from './update.ts';

const BATCH_RECORDS = 500;
const BATCH_BYTES = 8 << 20;

export interface LoadOptions {
  readonly checksSchema: boolean;
  readonly valueCheck: ValueCheck;
  readonly serverId: number | undefined;
  readonly dryRun: boolean;
  /** Whether a bad record is skipped, or ends the load. What came before it is stored either way. */
  readonly keepGoing: boolean;
  onStored(request: WriteRequest<Dn>): void;
  onWarning(warning: LdifError): void;
  onFault(error: LdifError): void;
}

interface Job {
  readonly record: LdifRecord;
  readonly request: WriteRequest<Dn>;
}

/** What became of a job: a fault, or success with or without a parent. */
type Outcome = LdifError | 'stored' | 'orphaned';

function blame(error: unknown, { request, file, line }: LdifRecord): LdifError {
  if (!(error instanceof LdapError)) throw error;
  const reason = error instanceof ConfigError ? error.reason : describeResult(error.result);
  return new LdifError(`${request.dn}: ${reason}`, file, line);
}

function resolveNames(request: WriteRequest, schema: Schema): WriteRequest<Dn> {
  const dn = schema.dn(request.dn);
  if (request.kind === 'add') {
    // What `ldapsearch '*' +` printed should load too.
    const attributes = mergeAttributes(request.attributes, schema).filter(({ name }) => !isComputed(name));
    return { ...request, dn, attributes };
  }
  if (request.kind !== 'rename') return { ...request, dn };
  const newRdn = schema.dn(request.newRdn);
  if (newRdn.key === '' || newRdn.key.includes(','))
    throw new LdapError(Code.invalidDnSyntax, 'newrdn must be one RDN');
  const newSuperior = request.newSuperior === undefined ? undefined : schema.dn(request.newSuperior);
  return { ...request, dn, newRdn, newSuperior };
}

function sizeOf(request: WriteRequest<Dn>): number {
  const attributes = request.kind === 'add' ? request.attributes : request.kind === 'modify' ? request.changes : [];
  return attributes.reduce((sum, { values }) => values.reduce((total, value) => total + value.length, sum), 0);
}

/** Applies LDIF records to local databases, many to a transaction. */
export class Loader {
  readonly #databases: OfflineDatabases;
  readonly #options: LoadOptions;
  /** For each parent that is still missing, the fault of its first child. slapcat may write a child first. */
  readonly #orphans = new Map<DnKey, LdifError>();
  /** What a dry run of changes would have stored. One of adds keeps nothing, so that it takes any size of file. */
  readonly #rehearsals = new Map<OfflineDatabase, Draft>();
  #batch: Job[] = [];
  #batchBytes = 0;
  #target: OfflineDatabase | undefined;
  #stopped = false;

  constructor(databases: OfflineDatabases, options: LoadOptions) {
    this.#databases = databases;
    this.#options = options;
    if (options.dryRun) return;
    for (const { storage } of databases.all) if (storage instanceof LmdbStorage) storage.planIndexes();
  }

  /** Takes records, and the faults of those that could not be read, in the order of the file. */
  async load(input: AsyncIterable<LdifRecord | LdifError>): Promise<void> {
    for await (const item of input) {
      const fault = item instanceof LdifError ? item : await this.#enqueue(item);
      if (fault) await this.#flush();
      if (fault && !this.#stopped) this.#fail(fault);
      if (this.#stopped) return;
    }
    await this.#flush();
    if (!this.#stopped) for (const fault of this.#orphans.values()) this.#options.onFault(fault);
  }

  async #enqueue(record: LdifRecord): Promise<LdifError | undefined> {
    let request: WriteRequest<Dn>;
    let target: OfflineDatabase;
    try {
      request = resolveNames(record.request, this.#databases.all[0]!.options.schema);
      target = this.#databases.holding(request.dn);
    } catch (error) {
      return blame(error, record);
    }
    if (target !== this.#target || this.#batch.length >= BATCH_RECORDS || this.#batchBytes >= BATCH_BYTES)
      await this.#flush();
    this.#target = target;
    this.#batch.push({ record, request });
    this.#batchBytes += sizeOf(request);
    return undefined;
  }

  async #flush(): Promise<void> {
    const [batch, target] = [this.#batch, this.#target];
    this.#batch = [];
    this.#batchBytes = 0;
    if (!target || batch.length === 0 || this.#stopped) return;
    const apply = (draft: Draft): Promise<Outcome[]> => this.#apply(batch, target, draft);
    const outcomes = await (this.#options.dryRun
      ? apply(this.#rehearsal(target, batch))
      : editStorage(target.storage, apply));
    for (const [position, outcome] of outcomes.entries()) this.#report(batch[position]!, outcome);
  }

  #rehearsal(target: OfflineDatabase, batch: readonly Job[]): Draft {
    const draft = this.#rehearsals.get(target) ?? new Draft(target.storage);
    if (batch.some(({ record }) => record.isChange)) this.#rehearsals.set(target, draft);
    return draft;
  }

  async #apply(batch: readonly Job[], target: OfflineDatabase, draft: Draft): Promise<Outcome[]> {
    const { checksSchema, valueCheck, serverId = target.options.serverId, keepGoing, dryRun } = this.#options;
    const options = { ...target.options, serverId };
    const updaterOf = ({ request, file, line }: LdifRecord): Updater => ({
      identity: options.rootDn ?? EMPTY_DN,
      strictness: {
        schema: checksSchema,
        values: valueCheck,
        warn: (reason) => this.#options.onWarning(new LdifError(`${request.dn}: ${reason}`, file, line)),
      },
      isTool: true,
      ask: (_, question) => question(ALL_RIGHTS),
    });
    const outcomes: Outcome[] = [];
    for (const { record, request } of batch) {
      try {
        await new Update(draft, options, updaterOf(record), request).run();
        const needsParent = request.kind === 'add' && !dryRun && !isTop(request.dn, options);
        outcomes.push(needsParent && !draft.get(parentDn(request.dn)) ? 'orphaned' : 'stored');
      } catch (error) {
        outcomes.push(blame(error, record));
        if (!keepGoing) break;
      }
    }
    return outcomes;
  }

  #report({ record, request }: Job, outcome: Outcome): void {
    if (outcome instanceof LdifError) return this.#fail(outcome);
    this.#options.onStored(request);
    this.#orphans.delete(request.dn.key);
    const parent = parentDn(request.dn);
    if (outcome !== 'orphaned' || this.#orphans.has(parent.key)) return;
    const reason = `${request.dn.text}: stored, but its parent is missing; add "${parent.text}" too`;
    this.#orphans.set(parent.key, new LdifError(reason, record.file, record.line));
  }

  #fail(fault: LdifError): void {
    this.#options.onFault(fault);
    this.#stopped = !this.#options.keepGoing;
  }
}
