// The way of every request from its decoding to whatever answers it, from top to bottom.
import { findControl, withoutControl } from '../../ldap/control.ts';
import { parseIdentifier } from '../../ldap/identifier.ts';
import { ControlOid } from '../../ldap/oids.ts';
import type { CompareRequest, Request } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { bind } from '../auth/bind.ts';
import { catchUp } from '../auth/catch-up.ts';
import { ClientOperation } from './client-operation.ts';
import { checkControls } from './controls.ts';
import { extended } from './extended.ts';
import { type Arriving, nameOf } from './names.ts';
import { search } from './search.ts';
import { update } from './update.ts';

/** Gives the request as the next step is to get it. A promise only where it has to wait, which few requests do. */
type Step = (request: Request, operation: ClientOperation) => Request | Promise<Request>;

function renewBind(request: Request, operation: ClientOperation): Request | Promise<Request> {
  if (operation.session.generation === operation.directory.serial) return request;
  return catchUp(operation)?.then(() => request) ?? request;
}

function takeControls(request: Request, operation: Arriving): Request {
  if (request.controls.length === 0) return request;
  if (operation.version < 3 && request.kind !== 'bind')
    throw new LdapError(Code.protocolError, 'controls require LDAPv3');
  return { ...request, controls: checkControls(request, operation.directory) };
}

async function assume(authzId: string, operation: Arriving): Promise<void> {
  const { authorization, frontend } = operation.directory;
  const denied = (reason: string): LdapError => new LdapError(Code.authorizationDenied, reason);
  if (operation.authenticated.key === '' && !frontend.restrictions.allows.has('proxy_authz_anon')) {
    throw denied('anonymous proxied authorization not allowed');
  }
  const wanted = await authorization.resolve(authzId, operation).catch((error: unknown) => {
    throw error instanceof LdapError ? denied(`authzId mapping failed: ${error.message}`) : error;
  });
  if (!(await authorization.mayAssume(operation.authenticated, wanted, operation))) {
    throw denied('not authorized to assume identity');
  }
  operation.identity = wanted;
  operation.trace?.line(`PROXYAUTHZ dn="${wanted.key || 'anonymous'}"`);
}

/** RFC 4370. */
function takeIdentity(request: Request, operation: Arriving): Request | Promise<Request> {
  const proxied = request.controls.length > 0 && findControl(request.controls, ControlOid.proxiedAuthorization);
  if (!proxied) return request;
  const rest = { ...request, controls: withoutControl(request.controls, proxied.oid) };
  return assume(proxied.value!.toString(), operation).then(() => rest);
}

/** Puts a DN for `<GUID=…>` and the like, so that routing, limits and access rules hold as for any other request. */
function resolveName(request: Request, operation: Arriving): Request | Promise<Request> {
  if ((request.kind !== 'search' && request.kind !== 'compare') || !request.dn.startsWith('<')) return request;
  const identifier = parseIdentifier(request.dn);
  if (!identifier) return request;
  const container = identifier.container === undefined ? undefined : nameOf(identifier.container, operation);
  const asked = { key: identifier.key, container, request };
  return Promise.resolve(operation.directory.allDatabases.resolve?.(asked, operation)).then((found) => {
    if (found && !found.dn) throw new LdapError(found.code, found.message ?? '', found);
    // Where no database knows such names, it is an invalid DN like any other.
    return found?.dn ? { ...request, dn: found.dn.text } : request;
  });
}

/** These leave the connection as it is, so a simulated request takes them too. */
export const REQUEST_STEPS = [takeControls, takeIdentity, resolveName] as const;

const STEPS: readonly Step[] = [renewBind, ...REQUEST_STEPS];

function compare(given: CompareRequest, operation: ClientOperation): Promise<Result> {
  const request = { ...given, dn: nameOf(given.dn, operation) };
  operation.trace?.request(request);
  return operation.directory.allDatabases.compare(request, operation);
}

function perform(request: Request, operation: ClientOperation): Promise<Result> | Result {
  switch (request.kind) {
    case 'search':
      return search(request, operation);
    case 'bind':
      return bind(request, operation);
    case 'compare':
      return compare(request, operation);
    case 'extended':
      return extended(request, operation);
    default:
      return update(request, operation);
  }
}

/** Not async, so that a request that waits for nothing reaches its database before the next one is read. */
function proceed(given: Request, operation: ClientOperation, first: number): Promise<Result> | Result {
  let request = given;
  for (let at = first; at < STEPS.length; at++) {
    const next = STEPS[at]!(request, operation);
    if (next instanceof Promise) {
      return next.then((ready) => (operation.stopped ? { code: Code.canceled } : proceed(ready, operation, at + 1)));
    }
    request = next;
  }
  return perform(request, operation);
}

export function dispatch(request: Request, operation: ClientOperation): Promise<Result> | Result {
  if (operation.session.host.phase === 'closing') throw new LdapError(Code.unavailable, 'the server is shutting down');
  operation.request = request;
  return proceed(request, operation, 0);
}
