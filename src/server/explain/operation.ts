// The extended operation behind `metadir explain -H`. Its request and its response are JSON.
import type { ExtendedKind } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import { CONFIG_DN } from '../../config/model/tree.ts';
import type { ExtendedRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import { METADIR_ARC } from '../../schema/definitions/system.ts';
import { explain, type Inquiry } from './explain.ts';

export const EXPLAIN_OID = `${METADIR_ARC}.8.1`;

const MAX_INQUIRY_BYTES = 64 * 1024;

function isText(value: unknown): value is string {
  return typeof value === 'string';
}

function isPeer(peer: unknown): boolean {
  if (typeof peer !== 'object' || peer === null) return false;
  return Object.entries(peer).every(([name, value]) => typeof value === (/ssf$/i.test(name) ? 'number' : 'string'));
}

function isInquiry(value: unknown): value is Inquiry {
  const { bind, base, scope, filter, attributes, identity, entry, peer } = (value ?? {}) as Record<string, unknown>;
  if (!isPeer(peer)) return false;
  if (bind !== undefined) return isText(bind);
  const isScope = isText(scope) && ['base', 'one', 'sub', 'children'].includes(scope);
  return (
    isScope && Array.isArray(attributes) && [base, filter, identity, entry].every(isText) && attributes.every(isText)
  );
}

function decodeInquiry(value: Buffer | undefined): Inquiry {
  try {
    const inquiry: unknown = value && value.length <= MAX_INQUIRY_BYTES && JSON.parse(value.toString());
    if (isInquiry(inquiry)) return inquiry;
  } catch {
    // What is not JSON gets the same answer as JSON of the wrong shape.
  }
  throw new LdapError(Code.protocolError, `the explain request is malformed, or over ${MAX_INQUIRY_BYTES} bytes`);
}

/** An explanation shows rules and addresses, so it is for those from whom cn=config hides nothing. */
async function explainOperation(request: ExtendedRequest, operation: Operation): Promise<Result> {
  const { directory } = operation;
  const config = directory.select(directory.schema.dn(CONFIG_DN));
  if (config?.type !== 'config' || !config.access.readsEverything(operation)) {
    throw new LdapError(Code.insufficientAccessRights, 'explain needs read access to all of cn=config');
  }
  const findings = await explain(decodeInquiry(request.value), operation);
  return { code: Code.success, value: Buffer.from(JSON.stringify(findings)) };
}

export const explainKind: ExtendedKind = { oid: EXPLAIN_OID, describe: () => 'EXPLAIN', perform: explainOperation };
