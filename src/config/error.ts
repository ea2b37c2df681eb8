import { Code, LdapError } from '../ldap/result.ts';

/** Where in a file something was said. */
export interface Origin {
  readonly file: string;
  readonly line: number;
  /** The slapd.conf directive, as it was written. */
  readonly directive?: string | undefined;
}

export interface Place {
  readonly origin?: Origin | undefined;
  readonly dn?: string | undefined;
  readonly attribute?: string | undefined;
}

/** Names a place in the terms of whoever wrote it: file, line and directive, or entry and attribute. */
export function describePlace({ origin, dn, attribute }: Place): string {
  const file = origin && `${origin.file}: line ${origin.line}`;
  const parts = origin?.directive === undefined ? [file, dn, attribute] : [file, origin.directive];
  return parts.map((part) => (part ? `${part}: ` : '')).join('');
}

/** A fault in the configuration. The reason says what is wrong and what to write instead, and quotes no secret. */
export class ConfigError extends LdapError {
  override readonly name = 'ConfigError';
  readonly reason: string;
  readonly place: Place;

  constructor(reason: string, place: Place = {}, code: number = Code.other) {
    super(code, describePlace(place) + reason);
    this.reason = reason;
    this.place = place;
  }
}

/** A file or a secret that the configuration names, and that may only be there once the server runs. */
export class AbsenceError extends ConfigError {}

/** Gives a place to an error from code that did not know it. Errors that are no LdapError are bugs, and pass. */
export function locate(error: unknown, place: Place): unknown {
  if (error instanceof ConfigError) {
    const placed = error.place.dn !== undefined || error.place.origin !== undefined;
    return placed ? error : new ConfigError(error.reason, { ...place, ...error.place }, error.result.code);
  }
  return error instanceof LdapError ? new ConfigError(error.message, place) : error;
}
