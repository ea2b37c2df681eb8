import type { OverlayKind } from '../../api/module.ts';

/** slapd writes this overlay below every database that has subordinates. Here `subordinate` alone does the gluing. */
export const glueKinds: readonly OverlayKind[] = [{ type: 'glue', compile: (_, below) => below }];
