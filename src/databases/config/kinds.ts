import type { DatabaseKind } from '../../server/kind.ts';

export const configKinds: readonly DatabaseKind[] = [];
