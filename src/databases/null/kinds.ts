import type { DatabaseKind } from '../../server/kind.ts';

export const nullKinds: readonly DatabaseKind[] = [];
