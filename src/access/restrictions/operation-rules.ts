// OpenLDAP 2.7's `restrictop`: who may send which operations and controls.
import { ConfigError } from '../../config/error.ts';
import { parseKeyword } from '../../config/settings/syntaxes.ts';
import { findControl } from '../../ldap/control.ts';
import type { Request } from '../../ldap/request.ts';
import type { Schema } from '../../schema/model.ts';
import type { Requester } from '../requester.ts';
import type { Test } from '../rules/condition.ts';
import { parseControls, parseOperations } from '../rules/request-kinds.ts';
import { splitClauses, takeWho } from '../rules/rule.ts';
import { parseWhat } from '../rules/what.ts';

interface Clause {
  readonly tests: readonly Test[];
  readonly action: 'allow' | 'reject' | 'break';
}

export interface OperationRule {
  readonly operations: ReadonlySet<string>;
  readonly controls: readonly string[];
  readonly clauses: readonly Clause[];
}

export const OPERATION_RULE_USAGE = 'OPERATION... [control=OID...] by WHO allow | reject | break ...';

function parseClause(all: readonly string[], schema: Schema): Clause {
  const words = [...all];
  const conditions = [...takeWho(words, parseWhat(['*'], schema), schema).values()];
  if (conditions.some(({ ofEntry }) => ofEntry)) {
    throw new ConfigError('only a name or a connection can be tested here; for group=, write an access rule with op=');
  }
  const [word = '', control, extra] = words;
  if (word.toLowerCase() === 'drop') throw new ConfigError('drop is not supported; write allow or reject');
  const action = parseKeyword(word, ['allow', 'reject', 'break']);
  // slapd takes a control word here, though allow and reject are final whatever it says.
  if (control !== undefined) parseKeyword(control, ['stop', 'continue', 'break']);
  if (extra !== undefined) throw new ConfigError(`"${extra}" is not known here; write ${OPERATION_RULE_USAGE}`);
  return { tests: conditions.flatMap(({ ofRequester }) => ofRequester ?? []), action };
}

export function parseOperationRule(words: readonly string[], schema: Schema): OperationRule {
  const [what = [], ...clauses] = splitClauses(words);
  const isControl = (word: string): boolean => /^control=/i.test(word);
  const operations = new Set(what.filter((word) => !isControl(word)).flatMap(parseOperations));
  if (operations.size === 0 || clauses.length === 0) throw new ConfigError(`expected ${OPERATION_RULE_USAGE}`);
  const controls = parseControls(what.filter(isControl).map((word) => word.slice('control='.length)));
  return { operations, controls, clauses: clauses.map((clause) => parseClause(clause, schema)) };
}

function concerns(
  { operations, controls }: OperationRule,
  request: Request<unknown>,
  { request: sent }: Requester,
): boolean {
  if (!operations.has(request.kind) && !(request.kind === 'extended' && operations.has(request.oid))) return false;
  // The server takes the controls that it serves itself off a request before a database is chosen.
  return controls.every((oid) => findControl(request.controls, oid) ?? (sent && findControl(sent.controls, oid)));
}

/** The first rule about a request decides, unless it breaks. What no rule allows is rejected, as in slapd. */
export function permits(rules: readonly OperationRule[], request: Request<unknown>, requester: Requester): boolean {
  for (const rule of rules) {
    if (!concerns(rule, request, requester)) continue;
    const action = rule.clauses.find(({ tests }) => tests.every((test) => test(requester)))?.action;
    if (action !== 'break') return action === 'allow';
  }
  return false;
}
