import type { SearchLimits } from '../../access/restrictions/limits.ts';
import type {
  BindResult,
  Database,
  Mount,
  PasswordRequest,
  Resolution,
  ResolveRequest,
  TransactionResult,
} from '../../api/database.ts';
import type { Operation } from '../../api/operation.ts';
import { childDn, type Dn, isWithin, parentDn } from '../../ldap/dn.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import {
  type BindRequest,
  type CompareRequest,
  extendedRequest,
  type RenameRequest,
  type Request,
  searchAt,
  type SearchRequest,
  type WriteRequest,
} from '../../ldap/request.ts';
import { Code, INVALID_CREDENTIALS, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import { formatUrl } from '../../ldap/url.ts';
import { RequestedOperation } from '../operations/base-operation.ts';
import { NO_CONTROL, withSupportedControls } from '../operations/controls.ts';
import { limitsUnder, subscriptionOf } from '../operations/persistent.ts';
import type { Generation } from './generation.ts';
import { resolveAmong } from './resolve.ts';

const PASSWORD_MODIFY = extendedRequest(ExtendedOid.passwordModify);
const SEVERAL_DATABASES = 'transaction cannot span multiple database contexts';
const NO_TRANSACTIONS = "backend doesn't support transactions";

function unwilling(message: string): LdapError {
  return new LdapError(Code.unwillingToPerform, message);
}

/** The server's own look-ups are under no restriction. */
function restrict(mount: Mount, request: Request<unknown>, operation: Operation): void {
  if (operation instanceof RequestedOperation) mount.restrictions.check(request, operation, operation.session);
}

function rememberBind({ id }: Mount, operation: Operation): void {
  if (operation instanceof RequestedOperation) operation.session.boundThrough = id;
}

/** The database of a client's own entry. An overlay may have bound it under a name that lies outside every suffix. */
export function homeOf(dn: Dn, operation: Operation, generation: Generation): Mount | undefined {
  const own = operation instanceof RequestedOperation && dn.key === operation.authenticated.key;
  const through = own ? generation.visible.find(({ id }) => id === operation.session.boundThrough) : undefined;
  return through ?? generation.select(dn);
}

function checkRename(request: RenameRequest<Dn>, mount: Mount, generation: Generation): void {
  const destination = childDn(request.newRdn, request.newSuperior ?? parentDn(request.dn));
  if (destination.key !== request.dn.key) {
    if (isWithin(destination, request.dn)) throw unwilling('cannot place an entry below itself');
    if (isWithin(request.dn, destination)) throw unwilling('cannot place an entry above itself');
  }
  if (generation.select(destination) !== mount) {
    throw new LdapError(Code.affectsMultipleDsas, 'cannot rename between DSAs');
  }
}

/** The database for an update, once all that the server checks has passed. */
export function mountForUpdate(request: WriteRequest<Dn>, operation: Operation, generation: Generation): Mount {
  if (request.dn.key === '' || request.dn.key === generation.schemaDn.key) {
    const what = request.dn.key === '' ? 'the root DSE' : 'the subschema entry';
    if (request.kind === 'add') throw new LdapError(Code.entryAlreadyExists, `${what} already exists`);
    throw unwilling(`cannot ${request.kind} ${what}`);
  }
  const mount = generation.select(request.dn);
  if (!mount) throw elsewhere(request, generation) ?? unwilling('no global superior knowledge');
  withSupportedControls(request, mount.database.controls);
  restrict(mount, request, operation);
  if (request.kind === 'rename') checkRename(request, mount, generation);
  return mount;
}

/** The default referral for a name that no database serves. */
function elsewhere(
  request: { dn: Dn; scope?: SearchRequest['scope'] },
  { options }: Generation,
): LdapError | undefined {
  if (options.referrals.length === 0) return undefined;
  const referrals = options.referrals.map((url) => formatUrl({ ...url, dn: request.dn.text, scope: request.scope }));
  return new LdapError(Code.referral, '', { referrals });
}

function searchWithin(
  limits: SearchLimits,
  { database }: Mount,
  request: SearchRequest<Dn>,
  operation: RequestedOperation,
  sink: SearchSink,
): Promise<Result> {
  const subscription = request.controls.length > 0 && subscriptionOf(request.controls);
  const { size, time, unchecked } = subscription ? limitsUnder(subscription, request, limits) : limits;
  operation.limit(size, subscription ? request.timeLimit || Infinity : time, unchecked);
  const sizeLimit = size === Infinity ? 0 : size;
  // The time limit of a paged search holds for each page, and the database sees only one long search.
  const timeLimit = time === Infinity || operation.pageSize !== undefined ? 0 : time;
  return database.search(searchAt(request, request.dn, sizeLimit, timeLimit), operation, sink);
}

/**
 * Hands each request to the database that serves its name, after the checks that all have in common.
 * The methods of the busy operations are not async, and may throw as well as reject.
 */
export class Router implements Database {
  readonly controls = 'any';
  readonly #generation: Generation;

  constructor(generation: Generation) {
    this.#generation = generation;
  }

  bind(given: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    const mount = this.#generation.select(given.dn);
    const request = withSupportedControls(given, mount?.database.controls ?? NO_CONTROL);
    // The password of SASL PLAIN comes here as a simple bind, and is not under the rules for those.
    const sasl = operation instanceof RequestedOperation && operation.session.sasl;
    const { frontend } = this.#generation;
    if (mount || frontend.restrictions.disallows.has('bind_simple')) {
      restrict(mount ?? frontend, sasl ? { ...request, mechanism: 'PLAIN' } : request, operation);
    }
    if (!mount) return Promise.resolve(INVALID_CREDENTIALS);
    rememberBind(mount, operation);
    return mount.bind(request, operation);
  }

  async login(request: BindRequest, operation: Operation): Promise<BindResult | undefined> {
    let refusal: unknown;
    for (const mount of this.#generation.visible) {
      const { database } = mount;
      if (!database.login) continue;
      try {
        restrict(mount, request, operation);
      } catch (error) {
        // The name may yet be the business of a database that is less strict.
        refusal ??= error;
        continue;
      }
      rememberBind(mount, operation);
      const result = await database.login(withSupportedControls(request, database.controls), operation);
      if (result) return result;
    }
    if (refusal) throw refusal;
    return undefined;
  }

  resolve(asked: ResolveRequest, operation: Operation): Promise<Resolution | undefined> {
    return resolveAmong(this.#generation.visible, asked, operation, (mount) =>
      restrict(mount, asked.request, operation),
    );
  }

  search(given: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    const mount = this.#mountToRead(given, given.scope === 'base');
    const request = withSupportedControls(given, mount.database.controls);
    if (!(operation instanceof RequestedOperation)) return mount.database.search(request, operation, sink);
    mount.restrictions.check(request, operation, operation.session);
    const limits = mount.limits.of(request, operation, operation.pageSize);
    if (limits instanceof Promise) return limits.then((found) => searchWithin(found, mount, request, operation, sink));
    return searchWithin(limits, mount, request, operation, sink);
  }

  compare(given: CompareRequest<Dn>, operation: Operation): Promise<Result> {
    const mount = this.#mountToRead(given, true);
    const request = withSupportedControls(given, mount.database.controls);
    restrict(mount, request, operation);
    return mount.database.compare(request, operation);
  }

  async write(request: WriteRequest<Dn>, operation: Operation): Promise<Result> {
    const { database } = mountForUpdate(request, operation, this.#generation);
    return database.write(withSupportedControls(request, database.controls), operation);
  }

  async changePassword(request: PasswordRequest, operation: Operation): Promise<Result> {
    const mount = request.user ? this.#generation.select(request.dn) : homeOf(request.dn, operation, this.#generation);
    if (!mount || request.dn.key === '') throw unwilling('no database serves that user');
    restrict(mount, PASSWORD_MODIFY, operation);
    return mount.database.changePassword(withSupportedControls(request, mount.database.controls), operation);
  }

  async transact(updates: readonly WriteRequest<Dn>[], operation: Operation): Promise<TransactionResult> {
    const [mount, ...others] = updates.map((update) => mountForUpdate(update, operation, this.#generation));
    if (!mount) return SUCCESS;
    if (others.some((other) => other !== mount)) throw new LdapError(Code.affectsMultipleDsas, SEVERAL_DATABASES);
    const { database } = mount;
    if (!database.transact) throw unwilling(NO_TRANSACTIONS);
    return database.transact(
      updates.map((update) => withSupportedControls(update, database.controls)),
      operation,
    );
  }

  #mountToRead(request: SearchRequest<Dn> | CompareRequest<Dn>, single: boolean): Mount {
    const generation = this.#generation;
    const { key } = request.dn;
    if (single && (key === '' || key === generation.schemaDn.key)) return generation.frontend;
    const mount = generation.select(request.dn);
    if (mount) return mount;
    withSupportedControls(request, generation.frontend.database.controls);
    throw elsewhere(request, generation) ?? new LdapError(Code.noSuchObject, '');
  }
}
