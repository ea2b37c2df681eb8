import type { OverlayKind } from '../../server/kind.ts';

export const pcacheKinds: readonly OverlayKind[] = [];
