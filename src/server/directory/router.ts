import type { SearchLimits } from '../../access/restrictions/limits.ts';
import type {
  BindResult,
  Capabilities,
  Database,
  Directory,
  Mount,
  Resolution,
  ResolveRequest,
  UpdateResult,
} from '../../api/database.ts';
import type { Operation, Session } from '../../api/operation.ts';
import { childDn, type Dn, isWithin, parentDn } from '../../ldap/dn.ts';
import { ExtendedOid } from '../../ldap/oids.ts';
import {
  type BindRequest,
  bindRequest,
  type CompareRequest,
  extendedRequest,
  type RenameRequest,
  type Request,
  searchAt,
  type SearchRequest,
} from '../../ldap/request.ts';
import { Code, INVALID_CREDENTIALS, LdapError, type Result, SUCCESS } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import { formatUrl } from '../../ldap/url.ts';
import type { PasswordRequest, Write } from '../../ldap/write.ts';
import { NO_CONTROL, withSupportedControls } from '../helpers/controls.ts';
import { bindWouldFail, UNCHECKED_PASSWORD } from '../helpers/may-bind.ts';
import { NO_TRANSACTIONS, storesOf } from '../helpers/writes.ts';
import { limitsUnder, subscriptionOf } from '../operations/persistent.ts';
import type { Options } from '../settings/options.ts';
import { watchRestrictions } from './lasting.ts';
import { resolveAmong } from './resolve.ts';

const PASSWORD_MODIFY = extendedRequest(ExtendedOid.passwordModify);
const SEVERAL_DATABASES = 'transaction cannot span multiple database contexts';
function unwilling(message: string): LdapError {
  return new LdapError(Code.unwillingToPerform, message);
}

/** The part of a generation that routing needs. */
export interface RoutingTable extends Pick<Directory, 'select' | 'visible' | 'frontend' | 'schemaDn'> {
  readonly options: Pick<Options, 'referrals'>;
}

/** What the router may do to an operation that a client sent. */
interface FromClient extends Operation {
  readonly session: Session & { boundThrough: string | undefined };
  limit(size: number, seconds: number, unchecked: number): void;
}

function isFromClient(operation: Operation): operation is FromClient {
  return !operation.isInternal;
}

/** The server's own look-ups are under no restriction. */
function restrict(mount: Mount, request: Request<unknown>, operation: Operation): void {
  if (!operation.privileged) mount.restrictions.check(request, operation, operation.session);
}

function rememberBind({ id }: Mount, operation: Operation): void {
  if (isFromClient(operation)) operation.session.boundThrough = id;
}

/** The database of a client's own entry. An overlay may have bound it under a name that lies outside every suffix. */
export function homeOf(dn: Dn, operation: Operation): Mount | undefined {
  const { directory } = operation;
  const own = isFromClient(operation) && dn.key === operation.authenticated.key;
  const through = own ? directory.visible.find(({ id }) => id === operation.session.boundThrough) : undefined;
  return through ?? directory.select(dn);
}

function mountForPassword(request: PasswordRequest, operation: Operation): Mount {
  const mount = request.user ? operation.directory.select(request.dn) : homeOf(request.dn, operation);
  if (!mount || request.dn.key === '') throw unwilling('no database serves that user');
  restrict(mount, PASSWORD_MODIFY, operation);
  return mount;
}

function checkRename(request: RenameRequest<Dn>, mount: Mount, table: RoutingTable): void {
  const destination = childDn(request.newRdn, request.newSuperior ?? parentDn(request.dn));
  if (destination.key !== request.dn.key) {
    if (isWithin(destination, request.dn)) throw unwilling('cannot place an entry below itself');
    if (isWithin(request.dn, destination)) throw unwilling('cannot place an entry above itself');
  }
  if (table.select(destination) !== mount) {
    throw new LdapError(Code.affectsMultipleDsas, 'cannot rename between DSAs');
  }
}

/** The database for an update, once all that the server checks has passed. */
export function mountForWrite(request: Write, operation: Operation, table: RoutingTable): Mount {
  if (request.kind === 'password') return mountForPassword(request, operation);
  if (request.dn.key === '' || request.dn.key === table.schemaDn.key) {
    const what = request.dn.key === '' ? 'the root DSE' : 'the subschema entry';
    if (request.kind === 'add') throw new LdapError(Code.entryAlreadyExists, `${what} already exists`);
    throw unwilling(`cannot ${request.kind} ${what}`);
  }
  const mount = table.select(request.dn);
  if (!mount) throw elsewhere(request, table) ?? unwilling('no global superior knowledge');
  withSupportedControls(request, mount.database.capabilities.controls);
  restrict(mount, request, operation);
  if (request.kind === 'rename') checkRename(request, mount, table);
  return mount;
}

/** The default referral for a name that no database serves. */
function elsewhere(
  request: { dn: Dn; scope?: SearchRequest['scope'] },
  { options }: RoutingTable,
): LdapError | undefined {
  if (options.referrals.length === 0) return undefined;
  const referrals = options.referrals.map((url) => formatUrl({ ...url, dn: request.dn.text, scope: request.scope }));
  return new LdapError(Code.referral, '', { referrals });
}

function searchWithin(
  limits: SearchLimits,
  { database }: Mount,
  request: SearchRequest<Dn>,
  operation: FromClient,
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
  readonly capabilities: Capabilities;
  readonly #table: RoutingTable;

  constructor(table: RoutingTable) {
    this.#table = table;
    const stores = storesOf(table.visible.map(({ unguarded }) => unguarded));
    this.capabilities = { controls: 'any', transactions: true, stores };
  }

  bind(given: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    const mount = this.#table.select(given.dn);
    const request = withSupportedControls(given, mount?.database.capabilities.controls ?? NO_CONTROL);
    // The password of SASL PLAIN comes here as a simple bind, and is not under the rules for those.
    const sasl = operation.session.sasl;
    const { frontend } = this.#table;
    if (mount || frontend.restrictions.disallows.has('bind_simple')) {
      restrict(mount ?? frontend, sasl ? { ...request, mechanism: 'PLAIN' } : request, operation);
    }
    if (!mount) return Promise.resolve(INVALID_CREDENTIALS);
    rememberBind(mount, operation);
    return mount.bind(request, operation);
  }

  async mayBind(dn: Dn, operation: Operation): Promise<Result> {
    const mount = this.#table.select(dn);
    if (!mount) return bindWouldFail('no database serves that name');
    restrict(mount, bindRequest(dn, UNCHECKED_PASSWORD), operation);
    return mount.mayBind(dn, operation);
  }

  async login(request: BindRequest, operation: Operation): Promise<BindResult | undefined> {
    let refusal: unknown;
    for (const mount of this.#table.visible) {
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
      const result = await database.login(withSupportedControls(request, database.capabilities.controls), operation);
      if (result) return result;
    }
    if (refusal) throw refusal;
    return undefined;
  }

  resolve(asked: ResolveRequest, operation: Operation): Promise<Resolution | undefined> {
    return resolveAmong(this.#table.visible, asked, operation, (mount) => restrict(mount, asked.request, operation));
  }

  search(given: SearchRequest<Dn>, operation: Operation, sink: SearchSink): Promise<Result> {
    const mount = this.#mountToRead(given, given.scope === 'base');
    const request = withSupportedControls(given, mount.database.capabilities.controls);
    restrict(mount, request, operation);
    if (!isFromClient(operation)) return mount.database.search(request, operation, sink);
    if (operation.onSuperseded && mount !== this.#table.frontend) watchRestrictions(request, operation);
    const limits = mount.limits.of(request, operation, operation.pageSize);
    if (limits instanceof Promise) return limits.then((found) => searchWithin(found, mount, request, operation, sink));
    return searchWithin(limits, mount, request, operation, sink);
  }

  compare(given: CompareRequest<Dn>, operation: Operation): Promise<Result> {
    const mount = this.#mountToRead(given, true);
    const request = withSupportedControls(given, mount.database.capabilities.controls);
    restrict(mount, request, operation);
    return mount.database.compare(request, operation);
  }

  update(writes: readonly Write[], operation: Operation): Promise<UpdateResult> {
    const [mount, ...others] = writes.map((write) => mountForWrite(write, operation, this.#table));
    if (!mount) return Promise.resolve(SUCCESS);
    if (others.some((other) => other !== mount)) throw new LdapError(Code.affectsMultipleDsas, SEVERAL_DATABASES);
    const { controls, transactions } = mount.database.capabilities;
    if (others.length > 0 && !transactions) return Promise.resolve(NO_TRANSACTIONS);
    return mount.database.update(
      writes.map((write) => withSupportedControls(write, controls)),
      operation,
    );
  }

  #mountToRead(request: SearchRequest<Dn> | CompareRequest<Dn>, single: boolean): Mount {
    const table = this.#table;
    const { key } = request.dn;
    if (single && (key === '' || key === table.schemaDn.key)) return table.frontend;
    const mount = table.select(request.dn);
    if (mount) return mount;
    withSupportedControls(request, table.frontend.database.capabilities.controls);
    throw elsewhere(request, table) ?? new LdapError(Code.noSuchObject, '');
  }
}
