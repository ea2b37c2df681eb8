import type { Finding, Question } from '../api/explanation.ts';
import type { Operation } from '../api/operation.ts';
import { formatFilter } from '../ldap/filter.ts';
import { type BindRequest, bindRequest, type SearchRequest } from '../ldap/request.ts';
import { describeResult } from '../ldap/result.ts';
import type { Step } from '../rewrite/engine/engine.ts';
import type { Translator } from '../rewrite/translator.ts';
import type { ScopeMaker } from './scopes.ts';

export function describeStep({ context, rule, input, outcome }: Step): Finding {
  const { origin } = rule.place;
  const written = { label: 'written', text: rule.text + (origin ? ` (${origin.file}: line ${origin.line})` : '') };
  const result = typeof outcome === 'string' ? outcome : `no result: ${outcome.reason}`;
  return { label: 'rule', text: `${context}: ${input} -> ${result}`, details: [written] };
}

function describeRequest(request: BindRequest | SearchRequest, { program }: Translator): Finding[] {
  const valid = program.schema.tryDn(request.dn) !== undefined;
  const label = request.kind === 'bind' ? 'name' : 'base';
  const name: Finding = valid ? { label, text: request.dn } : { label, text: `${request.dn} is no DN`, problem: true };
  if (request.kind === 'bind') return [name];
  return [
    name,
    { label: 'filter', text: formatFilter(request.filter) },
    { label: 'attributes', text: request.attributes.join(' ') || '*' },
  ];
}

/** Translates a question and says how. `request` is undefined where the rules end it or make no DN. */
export async function explainTranslation(
  question: Exclude<Question, { kind: 'login' }>,
  translator: Translator,
  scopes: ScopeMaker,
  operation: Operation,
): Promise<{ details: Finding[]; request: BindRequest | SearchRequest | undefined }> {
  const rules: Finding[] = [];
  const scope = scopes(operation, (step) => rules.push(describeStep(step)));
  // Asking must not set the variables of the connection that asks.
  const variables = new Map<string, string>();
  const asked = question.kind === 'bind' ? bindRequest(question.dn, Buffer.alloc(0)) : question;
  const request = await translator.begin({ ...scope, variables: () => variables }).request(asked);
  if (request.kind === 'refusal') {
    const refusal: Finding = { label: 'refused', text: describeResult(request.result), problem: true };
    return { details: [...rules, refusal], request: undefined };
  }
  const described = describeRequest(request, translator);
  return { details: [...rules, ...described], request: described[0]!.problem ? undefined : request };
}
