import type { Module } from '../../api/module.ts';
import { passwordPolicySchema } from './schema.ts';

/** Only the attributes, so that those of a target or an imported entry are understood. No policy is enforced. */
export const passwordPolicyModule: Module = { schema: passwordPolicySchema };
