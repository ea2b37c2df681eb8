import type { Control } from '../../ldap/control.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { NamedRequest } from '../../rewrite/requests.ts';
import type { RewriteScope } from '../../rewrite/rewriter.ts';
import type { Refusal, Translated, Translation } from '../../rewrite/translator.ts';
import type { Operation } from '../../server/operation.ts';
import { type Credentials, credentialsFor } from './credentials.ts';
import type { Proxy } from './proxy.ts';
import { admitControls } from './request-controls.ts';
import { whenKnown } from './schema-needs.ts';
import type { Target } from './target.ts';

/** A request as one target is to get it, and the translation that takes its answer back. */
export interface Prepared<R> {
  readonly kind: 'prepared';
  readonly request: R;
  readonly credentials: Credentials;
  readonly translation: Translation;
}

export interface Errand {
  readonly proxy: Proxy;
  readonly target: Target;
  readonly operation: Operation;
  /** False for one part of a search over several targets. */
  readonly soleTarget: boolean;
  /** By default the client's, as the target's identity settings have it. */
  readonly credentials?: Credentials | undefined;
  readonly trace?: RewriteScope['trace'];
}

function isRefusal(outcome: { readonly kind: string }): outcome is Refusal {
  return outcome.kind === 'refusal';
}

export function controlsFor(errand: Errand, credentials: Credentials, controls: readonly Control[]): Control[] {
  const { proxy, target, operation, soleTarget } = errand;
  const transparent =
    credentials.kind === 'binding' ||
    (credentials.kind === 'client' &&
      credentials.lease.held !== undefined &&
      !target.translator().hides &&
      proxy.access.readsEverything(operation));
  return admitControls(controls, target, { soleTarget, transparent });
}

/** The steps that every request takes before it is sent: schema, identity, controls, rewriting. */
export async function prepare<R extends NamedRequest<Dn>>(
  errand: Errand,
  request: R,
): Promise<Prepared<Translated<R>> | Refusal> {
  const { proxy, target, operation } = errand;
  const learning = whenKnown(target, proxy.schema, request);
  if (learning) await learning;
  const chosen = errand.credentials ?? credentialsFor(proxy, target, operation);
  const credentials = chosen instanceof Promise ? await chosen : chosen;
  if ('failure' in credentials) return { kind: 'refusal', result: credentials, skip: false };
  const admitted =
    request.controls.length === 0
      ? request
      : { ...request, controls: controlsFor(errand, credentials, request.controls) };
  const translation = target.translator().begin(target.rewriteScope(operation, errand.trace));
  const translating = translation.request(admitted);
  const translated = translating instanceof Promise ? await translating : translating;
  if (isRefusal(translated)) return translated;
  return { kind: 'prepared', request: translated, credentials, translation };
}
