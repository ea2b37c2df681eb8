import { implied, type Statement } from '../statement.ts';
import { hasTargets, isOverlay, respell, type Rewrite } from './section.ts';

const REWRITING = /^(suffixmassage|map|rewrite(engine|context|rule|map|param|maxpasses))$/;

/** The rewriting that `ldap` once had built in used meta's names for these contexts. */
const RWM_CONTEXTS = new Map([
  ['searchbase', 'searchDN'],
  ['searchresult', 'searchEntryDN'],
  ['modrdn', 'renameDN'],
]);

/** Rewriting directives in a database that has none of its own go to `overlay rwm`, which is added if need be. */
export const rewritingOverlay: Rewrite = ({ type, statements }, findings) => {
  const overlay = statements.find((statement) => isOverlay(statement, 'rwm'));
  if (!overlay && type !== 'ldap' && type !== 'relay') return statements;
  const [before, moved, after]: [Statement[], Statement[], Statement[]] = [[], [], []];
  let [inTarget, inOverlay] = [false, false];
  for (const statement of statements) {
    const { key, name, args } = statement;
    const [kept, rewriting] = inOverlay ? [after, after] : [before, moved];
    inTarget ||= key === 'uri' && hasTargets(type);
    if (key === 'relay' && args.length === 2 && args[1]!.toLowerCase() === 'massage') {
      const [relay, massage] = respell(statement, findings, ['relay', args[0]!], ['rwm-suffixmassage', args[0]!]);
      kept.push(relay!);
      rewriting.push(massage!);
    } else if (REWRITING.test(key) && !(inTarget && (type === 'meta' || key === 'suffixmassage'))) {
      const renames = key === 'rewritecontext' && !inOverlay;
      const words = args.map((word) => (renames ? (RWM_CONTEXTS.get(word.toLowerCase()) ?? word) : word));
      rewriting.push(...respell(statement, findings, [`rwm-${name}`, ...words]));
    } else kept.push(statement);
    inOverlay ||= statement === overlay;
  }
  if (overlay || moved.length === 0) return [...before, ...moved, ...after];
  const { origin } = moved[0]!;
  findings.warn(`database ${type} no longer rewrites by itself, so this line is added: overlay rwm`, origin);
  // The first overlay is the one nearest to the database, where the rewriting used to be.
  return [before[0]!, implied(origin, 'overlay', ['rwm']), ...moved, ...before.slice(1)];
};

/** `\1` and `\{`, but not the escapes of a DN or a filter, such as `\2C`. */
const OLD_REFERENCE = /\\(?!00|2[02389abc]|3[b-e]|5c)(?=[\d{])/gi;

/** Without a group in the pattern, only the whole match and calls can be meant; `\41` is then a letter. */
const OLD_REFERENCE_WITHOUT_GROUPS = /\\(?=0(?![\da-f])|\{)/gi;

/** The first releases wrote `\1` for `%1`. */
export const backslashReferences: Rewrite = ({ statements }, findings) =>
  statements.flatMap((statement) => {
    const [pattern, substitution, ...flags] = statement.args;
    if (!/^(rwm-)?rewriterule$/.test(statement.key) || pattern === undefined || !substitution) return statement;
    const reference = pattern.includes('(') ? OLD_REFERENCE : OLD_REFERENCE_WITHOUT_GROUPS;
    const modern = /[%$][\d{]/.test(substitution) ? substitution : substitution.replaceAll(reference, '%');
    return modern === substitution
      ? statement
      : respell(statement, findings, [statement.name, pattern, modern, ...flags]);
  });
