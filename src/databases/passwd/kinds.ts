import type { DatabaseKind } from '../../server/kind.ts';

export const passwdKinds: readonly DatabaseKind[] = [];
