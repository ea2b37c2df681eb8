import type { Module } from './api/module.ts';
import { configModule } from './databases/config/module.ts';
import { localModule } from './databases/local/module.ts';
import { monitorModule } from './databases/monitor/module.ts';
import { nullModule } from './databases/null/module.ts';
import { passwdModule } from './databases/passwd/module.ts';
import { proxyModule } from './databases/proxy/module.ts';
import { relayModule } from './databases/relay/module.ts';
import { expectationsModule } from './expectations/module.ts';
import { auditlogModule } from './overlays/auditlog/module.ts';
import { derefModule } from './overlays/deref/module.ts';
import { glueModule } from './overlays/glue/module.ts';
import { lastBindModule } from './overlays/lastbind/module.ts';
import { memberofModule } from './overlays/memberof/module.ts';
import { pcacheModule } from './overlays/pcache/module.ts';
import { passwordPolicyModule } from './overlays/ppolicy/module.ts';
import { rwmModule } from './overlays/rwm/module.ts';
import { passwordsModule } from './passwords/module.ts';
import { rehearsalModule } from './rehearsal/module.ts';
import { saslModule } from './sasl/module.ts';
import { serverModule } from './server/module.ts';

/** Every feature, a line each. Nothing else names one. */
export const modules: readonly Module[] = [
  serverModule,
  saslModule,
  passwordsModule,
  expectationsModule,
  rehearsalModule,
  configModule,
  proxyModule,
  relayModule,
  nullModule,
  localModule,
  passwdModule,
  monitorModule,
  rwmModule,
  pcacheModule,
  passwordPolicyModule,
  memberofModule,
  glueModule,
  lastBindModule,
  auditlogModule,
  derefModule,
];
