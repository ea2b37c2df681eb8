import type { Finding, Question } from '../../server/explanation.ts';
import type { Operation } from '../../server/operation.ts';
import type { Proxy } from './proxy.ts';

export function explain(proxy: Proxy, question: Question, _operation: Operation): Promise<readonly Finding[]> {
  const targets = question.kind === 'login' ? [] : proxy.routing.candidates(question.dn);
  return Promise.resolve(targets.map(({ name }) => ({ label: 'target', text: name })));
}
