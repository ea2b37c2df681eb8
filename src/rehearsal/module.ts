import type { CompileContext, Module } from '../api/module.ts';
import type { ClientOperation } from '../server/operations/client-operation.ts';
import { REHEARSE_OID } from './request.ts';
import { RehearsalSlot, TOPIC } from './slot.ts';

function compile({ build, activity, log }: CompileContext): undefined {
  const { live } = build;
  if (!live || build.mode !== 'serve') return;
  const slot = build.resource(RehearsalSlot, '', () => new RehearsalSlot(activity, live, log));
  build.whileLive(() => answerLeader(slot));
}

/** For as long as one generation is live. A candidate that was made from it means nothing beside the next. */
function answerLeader(slot: RehearsalSlot): () => void {
  const stop = slot.activity.siblings.answer(TOPIC, async (instruction) =>
    (await import('./instructions.ts')).follow(slot, instruction),
  );
  return () => {
    stop();
    slot.taken?.interrupt('the configuration, or a file that it names, was changed; rehearse again');
  };
}

export const rehearsalModule: Module = {
  global: compile,
  extendedOperations: [
    {
      oid: REHEARSE_OID,
      describe: () => 'REHEARSE',
      perform: async (request, operation: ClientOperation) => (await import('./lead.ts')).lead(request, operation),
    },
  ],
};
