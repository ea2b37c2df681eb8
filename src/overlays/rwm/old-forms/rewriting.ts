import type { Rewrite } from '../../../config/settings/dialect.ts';
import { isOverlay, respell } from '../../../config/slapd-conf/old-forms/section.ts';
import { implied, type Statement } from '../../../config/slapd-conf/statement.ts';

const REWRITING = /^(suffixmassage|map|rewrite(engine|context|rule|map|param|maxpasses))$/;

/** The rewriting that `ldap` once had built in used meta's names for these contexts. */
const RWM_CONTEXTS = new Map([
  ['searchbase', 'searchDN'],
  ['searchresult', 'searchEntryDN'],
  ['modrdn', 'renameDN'],
]);

/** Rewriting directives in a database that has none of its own go to `overlay rwm`, which is added if need be. */
export const rewritingOverlay: Rewrite = ({ type, statements }, findings, kinds) => {
  const overlay = statements.find((statement) => isOverlay(statement, 'rwm'));
  if (!overlay && type !== 'ldap' && type !== 'relay') return statements;
  const [before, moved, after]: [Statement[], Statement[], Statement[]] = [[], [], []];
  let [inTarget, inOverlay] = [false, false];
  for (const statement of statements) {
    const { key, name, args } = statement;
    const [kept, rewriting] = inOverlay ? [after, after] : [before, moved];
    inTarget ||= key === 'uri' && kinds.hasChildren(type);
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
