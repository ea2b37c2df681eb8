import { memoize } from '../../util/memoize.ts';
import { maskValue } from '../model/masking.ts';
import type { Catalog } from '../settings/setting.ts';

const MASK = maskValue('', 'whole');

/** The directives whose argument is a password. `dbpasswd` is that of a database which metadir does not serve. */
export const passwordDirectivesOf = memoize(({ dialects }: Catalog): readonly string[] => [
  'rootpw',
  'dbpasswd',
  ...dialects.flatMap(({ passwordDirectives }) => passwordDirectives ?? []),
]);

/** A faulty line may spell the key wrongly, so anything like it counts. */
const SECRET_KEY = String.raw`(?<![\w-])[\w-]{0,12}(?:cred|cerd|ntial|pass|pw|secret)[\w-]{0,12}\s{0,8}=`;
const OTHER_KEY = String.raw`\s(?:bind(?:method|dn)|mode|flags|authz\w*|authcid|sasl\w+|starttls|tls_\w+|realm|retry)=`;
const SECRET_OPTION = new RegExp(String.raw`(${SECRET_KEY})(?:"(?:\\.|[^"\\])*"?)?.*?(?=${OTHER_KEY}|$)`, 'gis');
const SECRET_ARGUMENT = new RegExp(`(${SECRET_KEY}).*`, 'is');

export function maskArguments(args: readonly string[]): string[] {
  return args.map((word) => word.replace(SECRET_ARGUMENT, `$1${MASK}`));
}

/** Masks the text of a directive, which need not be well formed. */
export function maskDirective(text: string, catalog: Catalog): string {
  const passwordLine = new RegExp(String.raw`((?:^|\s)(?:${passwordDirectivesOf(catalog).join('|')})\s).*`, 'is');
  return text.replace(passwordLine, `$1${MASK}`).replace(SECRET_OPTION, `$1${MASK}`);
}

/** Masks all but the first word. */
export function maskAllArguments(text: string): string {
  return text.replace(/^(\s*[\w-]*.).+/s, `$1${MASK}`);
}
