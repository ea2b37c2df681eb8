import type { DatabaseKind } from '../../server/kind.ts';

export const relayKinds: readonly DatabaseKind[] = [];
