import type { DatabaseKind, OverlayKind } from './api/module.ts';
import { configKinds } from './databases/config/kinds.ts';
import { localKinds } from './databases/local/kinds.ts';
import { monitorKinds } from './databases/monitor/kinds.ts';
import { nullKinds } from './databases/null/kinds.ts';
import { passwdKinds } from './databases/passwd/kinds.ts';
import { proxyKinds } from './databases/proxy/kinds.ts';
import { relayKinds } from './databases/relay/kinds.ts';
import { glueKinds } from './overlays/glue/kinds.ts';
import { memberofKinds } from './overlays/memberof/kinds.ts';
import { pcacheKinds } from './overlays/pcache/kinds.ts';
import { rwmKinds } from './overlays/rwm/kinds.ts';

export const databaseKinds: readonly DatabaseKind[] = [
  ...configKinds,
  ...proxyKinds,
  ...relayKinds,
  ...nullKinds,
  ...localKinds,
  ...passwdKinds,
  ...monitorKinds,
];

export const overlayKinds: readonly OverlayKind[] = [...rwmKinds, ...pcacheKinds, ...memberofKinds, ...glueKinds];
