/** One directive of a slapd.conf. */
export interface Directive {
  /** As it was written. */
  readonly name: string;
  /** With quotes and backslashes resolved. */
  readonly args: readonly string[];
  /** The raw text after the name, which schema definitions need. */
  readonly rest: string;
}
