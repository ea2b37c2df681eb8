import type { Operation } from './operation.ts';

/** A way to store a password: the `{NAME}` that a value of `userPassword` or `rootpw` begins with. */
export interface PasswordScheme {
  /** In capitals, with its braces. */
  readonly name: string;
  /** The module that slapd needs for it. */
  readonly slapdModule?: string;
  /** Set where it runs on Node's thread pool. Clients then take turns at it. */
  readonly slow?: true;
  /** Set where a hash is strong, salted, and matches no other password, so that a cache may keep one. */
  readonly cacheable?: true;
  /** `hash` is what follows the name. Users may store their own, so bound what one may cost to check. */
  verify(hash: string, password: Buffer, operation: Operation): boolean | Promise<boolean>;
  /** What is to follow the name. A scheme without this only verifies, and `password-hash` does not take it. */
  hash?(password: Buffer, saltFormat: string): string | Promise<string>;
}

/** The schemes of all modules. Names may be in any letter case. */
export interface Passwords {
  scheme(name: string): PasswordScheme | undefined;
  /** The usual spelling of a name that `hash` takes. Throws an LdapError for any other. */
  hashingScheme(name: string): string;
  /** A value under a scheme that is not known matches nothing, so that a hash never serves as its own password. */
  verify(stored: Buffer, given: Buffer, operation: Operation): Promise<boolean>;
  /** The value to store, with the scheme's name. */
  hash(password: Buffer, scheme: string, saltFormat?: string, operation?: Operation): Promise<Buffer>;
}
