import type { ExtendedRequest } from '../../ldap/request.ts';
import { Code, type Result } from '../../ldap/result.ts';
import { NO_CONTROL, withSupportedControls } from '../helpers/controls.ts';
import { ClientOperation } from './client-operation.ts';

export function extended(request: ExtendedRequest, operation: ClientOperation): Promise<Result> | Result {
  const { directory, session, trace } = operation;
  trace?.line(`EXT oid=${request.oid.replace(/[ "]/g, '?')}`);
  if (operation.version < 3) return { code: Code.protocolError, message: 'extended operations require LDAPv3' };
  const kind = directory.registry.extendedOperations.get(request.oid);
  if (!kind) return { code: Code.protocolError, message: 'unsupported extended operation' };
  trace?.extension(kind.describe(request));
  const mount = kind.restrictedBy?.(request, operation) ?? directory.frontend;
  if (mount !== 'router') mount.restrictions.check(withSupportedControls(request, NO_CONTROL), operation, session);
  return kind.perform(request, operation);
}
