import type { DatabaseKind } from '../../server/kind.ts';

export const proxyKinds: readonly DatabaseKind[] = [];
