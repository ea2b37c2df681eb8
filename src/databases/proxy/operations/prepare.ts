import type { Operation } from '../../../api/operation.ts';
import type { Control } from '../../../ldap/control.ts';
import type { Dn } from '../../../ldap/dn.ts';
import type { NamedRequest } from '../../../rewrite/requests.ts';
import type { RewriteScope } from '../../../rewrite/rewriter.ts';
import type { Refusal, Translated, Translation } from '../../../rewrite/translator.ts';
import type { Failure } from '../../../upstream/failure.ts';
import { whenKnown } from '../discovery/schema-needs.ts';
import { type Credentials, credentialsFor } from '../identity/credentials.ts';
import type { Proxy } from '../proxy.ts';
import type { Target } from '../target.ts';
import { admitControls } from './request-controls.ts';

/** A request as one target is to get it, and the translation that takes its answer back. */
export interface Prepared<R> {
  readonly kind: 'prepared';
  readonly request: R;
  readonly credentials: Credentials;
  readonly translation: Translation;
}

export interface TargetContext {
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

export function controlsFor(context: TargetContext, credentials: Credentials, controls: readonly Control[]): Control[] {
  const { proxy, target, operation, soleTarget } = context;
  const transparent =
    credentials.kind === 'binding' ||
    (credentials.kind === 'client' && !target.translator().hides && proxy.access.readsEverything(operation));
  return admitControls(controls, target, { soleTarget, transparent });
}

type Preparing<R extends NamedRequest<Dn>> = Prepared<Translated<R>> | Refusal;

function translate<R extends NamedRequest<Dn>>(
  context: TargetContext,
  request: R,
  credentials: Credentials | Failure,
): Preparing<R> | Promise<Preparing<R>> {
  if ('failure' in credentials) return { kind: 'refusal', result: credentials, skip: false };
  const { target, operation, trace } = context;
  const { controls } = request;
  const admitted =
    controls.length === 0 ? request : { ...request, controls: controlsFor(context, credentials, controls) };
  const translation = target.translator().begin(target.rewriteScope(operation, trace));
  const pack = (translated: Translated<R> | Refusal): Preparing<R> =>
    isRefusal(translated) ? translated : { kind: 'prepared', request: translated, credentials, translation };
  const translating = translation.request(admitted);
  return translating instanceof Promise ? translating.then(pack) : pack(translating);
}

function identify<R extends NamedRequest<Dn>>(
  context: TargetContext,
  request: R,
): Preparing<R> | Promise<Preparing<R>> {
  const chosen = context.credentials ?? credentialsFor(context.proxy, context.target, context.operation);
  return chosen instanceof Promise
    ? chosen.then((found) => translate(context, request, found))
    : translate(context, request, chosen);
}

/**
 * The steps that every request takes before it is sent: schema, identity, controls, rewriting.
 * Each of them seldom has to wait, and only then is the result a promise.
 */
export function prepare<R extends NamedRequest<Dn>>(
  context: TargetContext,
  request: R,
): Preparing<R> | Promise<Preparing<R>> {
  const learning = whenKnown(context.target, context.proxy.schema, request);
  return learning ? learning.then(() => identify(context, request)) : identify(context, request);
}
