import type { DatabaseKind } from '../../server/kind.ts';

export const monitorKinds: readonly DatabaseKind[] = [];
