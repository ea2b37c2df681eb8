// What the worker that leads a rehearsal says to each worker, itself included.
import { unpack, type PackedTree } from '../config/store/packed-tree.ts';
import type { Report } from '../differences/report.ts';
import { Code, LdapError, type Result } from '../ldap/result.ts';
import type { RehearsalSlot } from './slot.ts';
import { type Share, WorkerRehearsal } from './worker-rehearsal.ts';

interface Beginning extends Share {
  readonly kind: 'begin';
  /** What the tree was made from, and is packed against. */
  readonly revision: number;
  readonly tree: PackedTree;
}

export type Instruction = { readonly id: string } & (
  | Beginning
  | { readonly kind: 'start' | 'poll' | 'settle' | 'end' }
);

export interface Reply {
  /** For `begin`. */
  readonly refusal?: Result;
  /** Set where the worker takes no part, or was interrupted. */
  readonly over?: boolean;
  readonly repeating?: number;
  /** For `end`. */
  readonly report?: Report;
}

function begin(slot: RehearsalSlot, { id, revision, tree, rate, bytes }: Instruction & Beginning): Reply {
  const { live } = slot;
  try {
    if (slot.taken)
      throw new LdapError(Code.busy, 'another rehearsal is running; wait for its end, or stop its command');
    if (live.revision !== revision) throw new LdapError(Code.busy, 'the configuration has just changed; try again');
    slot.taken = new WorkerRehearsal(slot, id, live.candidate(unpack(tree, live.tree)), { rate, bytes });
    return {};
  } catch (error) {
    if (!(error instanceof LdapError)) throw error;
    return { refusal: { code: error.result.code, message: error.message } };
  }
}

export async function follow(slot: RehearsalSlot, instruction: Instruction): Promise<Reply> {
  if (instruction.kind === 'begin') return begin(slot, instruction);
  const rehearsal = slot.taken;
  if (!(rehearsal instanceof WorkerRehearsal) || rehearsal.id !== instruction.id) return { over: true };
  if (instruction.kind === 'end') return { report: await rehearsal.end() };
  rehearsal.heardFromLeader();
  if (instruction.kind === 'start') rehearsal.start();
  if (instruction.kind === 'settle') rehearsal.stopSampling();
  return { over: !rehearsal.candidate, repeating: rehearsal.repeating };
}
