import type { OverlayKind } from '../../server/kind.ts';

export const memberofKinds: readonly OverlayKind[] = [];
