import { strengthOf } from '../../access/requester.ts';
import type { Session } from '../../api/operation.ts';
import type { Options } from '../settings/options.ts';

/** Of the flags of `sasl-secprops`, those that each mechanism cannot satisfy. */
const EXTERNAL_FAILS = ['noactive', 'forwardsec', 'passcred'];
const PLAIN_FAILS = ['noactive', 'nodict', 'forwardsec'];

/** The SASL mechanisms that a connection may use. */
export function mechanismsFor(session: Session, { sasl }: Options): string[] {
  const strength = strengthOf(session);
  if (strength < sasl.minSsf) return [];
  const passes = (fails: readonly string[]): boolean => !fails.some((flag) => sasl.flags.has(flag));
  const external = session.externalName !== undefined && passes(EXTERNAL_FAILS);
  const plain = (strength > 1 || !sasl.flags.has('noplain')) && passes(PLAIN_FAILS);
  return [...(external ? ['EXTERNAL'] : []), ...(plain ? ['PLAIN'] : [])];
}
