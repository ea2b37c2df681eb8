import type { Module } from '../api/module.ts';
import { explainKind } from './explain/operation.ts';
import { standardControls } from './operations/standard-controls.ts';
import { standardExtendedOperations } from './operations/standard-extended.ts';

/** What the server has of its own, given in the same way as what a feature adds. */
export const serverModule: Module = {
  controls: standardControls,
  extendedOperations: [...standardExtendedOperations, explainKind],
};
