import type { ValidateFunction } from 'ajv';

/** The validators by definition name. The build puts them here; run from source, there are none. */
export const precompiled: Readonly<Record<string, ValidateFunction>> = {};
