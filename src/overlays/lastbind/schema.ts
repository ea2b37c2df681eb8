import type { ModuleSchema } from '../../config/settings/setting.ts';
import { OF_ENTRY, TIME } from '../../schema/definitions/system.ts';

/** It comes from the password policy, but slapd has it built in. */
export const lastBindSchema: ModuleSchema = {
  attributeTypes: [`( 1.3.6.1.4.1.42.2.27.8.1.29 NAME 'pwdLastSuccess' ${TIME} SINGLE-VALUE ${OF_ENTRY} )`],
};
