import type { Rewrite } from '../../../config/settings/dialect.ts';
import { respell, splitBefore } from '../../../config/slapd-conf/old-forms/section.ts';
import { implied, type Statement } from '../../../config/slapd-conf/statement.ts';
import { hasTargets, isProxy } from './types.ts';

/** `ldap` takes its URIs as one argument, and `meta` as several. */
export const uriLists: Rewrite = (section, findings) =>
  section.statements.flatMap((statement) => {
    const { key, args } = statement;
    if (key === 'server' && section.type === 'ldap') {
      const hosts = args.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean);
      const uris = hosts.map((host) => (host.includes('://') ? host : `ldap://${host}`));
      return respell(statement, findings, ['uri', uris.join(' ')]);
    }
    if (key !== 'uri' || !isProxy(section)) return statement;
    // Anything else among the arguments is a mistake, which joining them would hide.
    if (args.length === 0 || !args.every((word) => word.includes('://'))) return statement;
    const uris = args.flatMap((list) => list.split(/(?<![\s,])[\s,]+(?=p?ldap[si]?:\/\/|$)/i)).filter(Boolean);
    const modern = hasTargets(section.type) ? uris : [uris.join(' ')];
    const same = modern.length === args.length && modern.every((word, i) => word === args[i]);
    return same ? statement : respell(statement, findings, ['uri', ...modern]);
  });

/** `default-target N` moves to that target, since slapd cannot load the number from a slapd.d. */
export const defaultTarget: Rewrite = ({ type, statements }, findings) => {
  const isNumbered = ({ key, args }: Statement): boolean => key === 'default-target' && /^\d+$/.test(args.join(' '));
  const numbered = hasTargets(type) && statements.findLast(isNumbered);
  if (!numbered) return statements;
  const [head = [], ...targets] = splitBefore(
    statements.filter((line) => !isNumbered(line)),
    'uri',
  );
  const target = targets[Number(numbered.args[0])];
  if (target) target.push(implied(numbered.origin, numbered.name, []));
  else findings.fail(`there is no such target; the ${targets.length} targets are numbered from 0`, numbered.origin);
  return [...head, ...targets.flat()];
};
