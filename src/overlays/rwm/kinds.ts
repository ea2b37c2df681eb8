import type { OverlayKind } from '../../server/kind.ts';

export const rwmKinds: readonly OverlayKind[] = [];
