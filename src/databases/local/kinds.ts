import type { DatabaseKind } from '../../server/kind.ts';

export const localKinds: readonly DatabaseKind[] = [];
