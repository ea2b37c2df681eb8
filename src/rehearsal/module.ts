import type { CompileContext, Module } from '../api/module.ts';
import type { ClientOperation } from '../server/operations/client-operation.ts';
import { REHEARSE_OID } from './order.ts';
import { Seat, TOPIC } from './seat.ts';

function compile({ build, activity, log }: CompileContext): undefined {
  const { live } = build;
  if (!live || build.mode !== 'serve') return;
  const seat = build.resource(Seat, '', () => new Seat(activity, live, log));
  build.whileLive(() => answerCues(seat));
}

/** For as long as one generation is live. A candidate that was made from it means nothing beside the next. */
function answerCues(seat: Seat): () => void {
  const stop = seat.activity.siblings.answer(TOPIC, async (cue) => (await import('./cues.ts')).obey(seat, cue));
  return () => {
    stop();
    seat.taken?.interrupt('the configuration, or a file that it names, was changed; rehearse again');
  };
}

export const rehearsalModule: Module = {
  global: compile,
  extendedOperations: [
    {
      oid: REHEARSE_OID,
      describe: () => 'REHEARSE',
      perform: async (request, operation: ClientOperation) =>
        (await import('./conduct.ts')).conduct(request, operation),
    },
  ],
};
