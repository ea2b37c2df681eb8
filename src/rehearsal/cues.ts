// What the worker that leads a rehearsal says to each worker, itself included.
import { unpack, type PackedTree } from '../config/store/packed-tree.ts';
import type { Report } from '../differences/report.ts';
import { Code, LdapError, type Result } from '../ldap/result.ts';
import type { Seat } from './seat.ts';
import { type Share, Stage } from './stage.ts';

interface Beginning extends Share {
  readonly kind: 'begin';
  /** What the tree was made from, and is packed against. */
  readonly revision: number;
  readonly tree: PackedTree;
}

export type Cue = { readonly id: string } & (Beginning | { readonly kind: 'start' | 'poll' | 'settle' | 'end' });

export interface Reply {
  /** For `begin`. */
  readonly refusal?: Result;
  /** Set where the worker takes no part, or was interrupted. */
  readonly over?: boolean;
  readonly repeating?: number;
  /** For `end`. */
  readonly report?: Report;
}

function begin(seat: Seat, { id, revision, tree, rate, bytes }: Cue & Beginning): Reply {
  const { live } = seat;
  try {
    if (seat.taken)
      throw new LdapError(Code.busy, 'another rehearsal is running; wait for its end, or stop its command');
    if (live.revision !== revision) throw new LdapError(Code.busy, 'the configuration has just changed; try again');
    seat.taken = new Stage(seat, id, live.candidate(unpack(tree, live.tree)), { rate, bytes });
    return {};
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
    return { refusal: { code: error.result.code, message: error.message } };
  }
}

export async function obey(seat: Seat, cue: Cue): Promise<Reply> {
  if (cue.kind === 'begin') return begin(seat, cue);
  const stage = seat.taken;
  if (!(stage instanceof Stage) || stage.id !== cue.id) return { over: true };
  if (cue.kind === 'end') return { report: await stage.end() };
  stage.heardFromLeader();
  if (cue.kind === 'start') stage.start();
  if (cue.kind === 'settle') stage.stopSampling();
  return { over: !stage.candidate, repeating: stage.repeating };
}
