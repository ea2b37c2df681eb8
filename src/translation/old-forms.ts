import type { Rewrite } from '../config/settings/dialect.ts';
import { respell } from '../config/slapd-conf/old-forms/section.ts';

/** `\1` and `\{`, but not the escapes of a DN or a filter, such as `\2C`. */
const OLD_REFERENCE = /\\(?!00|2[02389abc]|3[b-e]|5c)(?=[\d{])/gi;

/** Without a group in the pattern, only the whole match and calls can be meant; `\41` is then a letter. */
const OLD_REFERENCE_WITHOUT_GROUPS = /\\(?=0(?![\da-f])|\{)/gi;

/** The first releases wrote `\1` for `%1`. `key` is the directive of a rewrite rule. */
export const backslashReferences =
  (key: string): Rewrite =>
  ({ statements }, findings) =>
    statements.flatMap((statement) => {
      const [pattern, substitution, ...flags] = statement.args;
      if (statement.key !== key || pattern === undefined || !substitution) return statement;
      const reference = pattern.includes('(') ? OLD_REFERENCE : OLD_REFERENCE_WITHOUT_GROUPS;
      const modern = /[%$][\d{]/.test(substitution) ? substitution : substitution.replaceAll(reference, '%');
      return modern === substitution
        ? statement
        : respell(statement, findings, [statement.name, pattern, modern, ...flags]);
    });
