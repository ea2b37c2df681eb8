import { setTimeout as sleep } from 'node:timers/promises';
import type { CompileContext, GlobalPart, Module } from '../api/module.ts';
import { ConfigError } from '../config/error.ts';
import { type Expectation, expectations } from './settings.ts';
import { Verdicts } from './verdicts.ts';
import { vet } from './vet.ts';

const MOST = 200;
const INTERVAL = 60_000;
/** After a change, so that a burst of changes shares one regular check. */
const PAUSE = 200;

let compiled = 0;

function read({ global, schema, build }: CompileContext): Expectation[] {
  return global.map(expectations, (expectation, position) => {
    if (position >= MOST) throw new ConfigError(`there may be ${MOST} expectations, which all run at once; keep fewer`);
    // A mistyped name would guard nothing, and hold for ever.
    for (const name of expectation.forbidden.filter((each) => !schema.attribute(each))) {
      build.warn(
        `without= names ${name}, which the schema lacks; check the spelling`,
        global.place(expectations, position),
      );
    }
    return expectation;
  });
}

function compile(context: CompileContext): GlobalPart | undefined {
  const { global, schema, build, log } = context;
  if (!global.has(expectations)) return undefined;
  const all = build.part(global.entry, 'expectations', [schema], () => read(context));
  const verdicts = build.resource(Verdicts, '', () => new Verdicts());
  // A task for each generation, so that what is shown is soon true of that one.
  context.task(`check ${++compiled} of the expectations`, INTERVAL, async (operation) => {
    await sleep(PAUSE, undefined, { ref: false });
    if (!operation.stopped) await verdicts.renew(all, operation, log);
  });
  return {
    vet: (candidate, running, warn) => vet(all, { candidate, running }, log, warn),
    expectations: () => all.map((each) => verdicts.of(each)),
  };
}

export const expectationsModule: Module = { settings: { global: { may: [expectations] } }, global: compile };
