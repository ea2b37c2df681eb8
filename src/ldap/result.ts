import protocol from '@ldapjs/protocol';
import type { Control } from './control.ts';

const { resultCodes } = protocol;

/** Result codes under the names of RFC 4511, appendix A. */
export const Code = {
  success: resultCodes.SUCCESS!,
  operationsError: resultCodes.OPERATIONS_ERROR!,
  protocolError: resultCodes.PROTOCOL_ERROR!,
  timeLimitExceeded: resultCodes.TIME_LIMIT_EXCEEDED!,
  sizeLimitExceeded: resultCodes.SIZE_LIMIT_EXCEEDED!,
  compareFalse: resultCodes.COMPARE_FALSE!,
  compareTrue: resultCodes.COMPARE_TRUE!,
  authMethodNotSupported: resultCodes.AUTH_METHOD_NOT_SUPPORTED!,
  strongerAuthRequired: resultCodes.STRONGER_AUTH_REQUIRED!,
  referral: resultCodes.REFERRAL!,
  adminLimitExceeded: resultCodes.ADMIN_LIMIT_EXCEEDED!,
  unavailableCriticalExtension: resultCodes.UNAVAILABLE_CRITICAL_EXTENSION!,
  confidentialityRequired: resultCodes.CONFIDENTIALITY_REQUIRED!,
  saslBindInProgress: resultCodes.SASL_BIND_IN_PROGRESS!,
  noSuchAttribute: resultCodes.NO_SUCH_ATTRIBUTE!,
  undefinedAttributeType: resultCodes.UNDEFINED_ATTRIBUTE_TYPE!,
  inappropriateMatching: resultCodes.INAPPROPRIATE_MATCHING!,
  constraintViolation: resultCodes.CONSTRAINT_VIOLATION!,
  attributeOrValueExists: resultCodes.ATTRIBUTE_OR_VALUE_EXISTS!,
  invalidAttributeSyntax: resultCodes.INVALID_ATTRIBUTE_SYNTAX!,
  noSuchObject: resultCodes.NO_SUCH_OBJECT!,
  aliasProblem: resultCodes.ALIAS_PROBLEM!,
  invalidDnSyntax: resultCodes.INVALID_DN_SYNTAX!,
  aliasDereferencingProblem: resultCodes.ALIAS_DEREFERENCING_PROBLEM!,
  inappropriateAuthentication: resultCodes.INAPPROPRIATE_AUTHENTICATION!,
  invalidCredentials: resultCodes.INVALID_CREDENTIALS!,
  insufficientAccessRights: resultCodes.INSUFFICIENT_ACCESS_RIGHTS!,
  busy: resultCodes.BUSY!,
  unavailable: resultCodes.UNAVAILABLE!,
  unwillingToPerform: resultCodes.UNWILLING_TO_PERFORM!,
  loopDetect: resultCodes.LOOP_DETECT!,
  namingViolation: resultCodes.NAMING_VIOLATION!,
  objectClassViolation: resultCodes.OBJECT_CLASS_VIOLATION!,
  notAllowedOnNonLeaf: resultCodes.NOT_ALLOWED_ON_NON_LEAF!,
  notAllowedOnRdn: resultCodes.NOT_ALLOWED_ON_RDN!,
  entryAlreadyExists: resultCodes.ENTRY_ALREADY_EXISTS!,
  objectClassModsProhibited: resultCodes.OBJECT_CLASS_MODS_PROHIBITED!,
  affectsMultipleDsas: resultCodes.AFFECTS_MULTIPLE_DSAS!,
  other: resultCodes.OTHER!,
  canceled: resultCodes.CANCELED!,
  noSuchOperation: resultCodes.NO_SUCH_OPERATION!,
  tooLate: resultCodes.TOO_LATE!,
  cannotCancel: resultCodes.CANNOT_CANCEL!,
  assertionFailed: resultCodes.ASSERTION_FAILED!,
  authorizationDenied: resultCodes.AUTHORIZATION_DENIED!,
  noOperation: resultCodes.NO_OPERATION!,
} as const;

/** How an operation ended. */
export interface Result {
  readonly code: number;
  readonly matchedDn?: string | undefined;
  readonly message?: string | undefined;
  readonly referrals?: readonly string[] | undefined;
  readonly controls?: readonly Control[] | undefined;
  /** The name of an extended response. */
  readonly oid?: string | undefined;
  /** The value of an extended response, or a bind response's SASL credentials. */
  readonly value?: Buffer | undefined;
}

export const SUCCESS: Result = { code: Code.success };
export const INVALID_CREDENTIALS: Result = { code: Code.invalidCredentials };

/** Ends the operation in which it is thrown, with this result. */
export class LdapError extends Error {
  override readonly name: string = 'LdapError';
  readonly result: Result;

  constructor(code: number, message: string, details: Omit<Result, 'code' | 'message'> = {}) {
    super(message);
    this.result = { code, message, ...details };
  }
}

/** A result for people to read: `no such object (32): the diagnostic`. */
export function describeResult({ code, message }: Result): string {
  const name = protocol.resultCodeToName(code)?.toLowerCase().replaceAll('_', ' ') ?? 'result';
  return `${name} (${code})${message ? `: ${message}` : ''}`;
}
