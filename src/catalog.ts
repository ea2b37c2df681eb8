import { databaseAccessSettings, globalAccessSettings } from './access/settings.ts';
import type { Module } from './api/module.ts';
import type { Catalog, EntryClass, ModuleSchema } from './config/settings/setting.ts';
import { modules } from './modules.ts';
import { passwordsOf } from './server/auth/passwords.ts';
import { databaseSettings, defaultSearchBase, sortValues } from './server/settings/database.ts';
import { globalSettings } from './server/settings/global.ts';
import { loggingSettings } from './server/settings/logging.ts';
import { passwordHashAmong, saltFormat } from './server/settings/passwords.ts';
import { databaseStandIns, globalStandIns } from './server/settings/stand-ins.ts';
import { unusedDatabaseSettings, unusedGlobalSettings } from './server/settings/unused.ts';
import { tlsSettings } from './tls/settings.ts';

/** A class with what the modules add to it. */
function extended(own: EntryClass, level: 'global' | 'database', features: readonly Module[]): EntryClass {
  const parts = [own, ...features.flatMap(({ settings }) => settings?.[level] ?? [])];
  return {
    ...own,
    may: parts.flatMap(({ may }) => may),
    standIns: (...given) => parts.flatMap((part) => part.standIns?.(...given) ?? []),
  };
}

function withFoundations(schema: ModuleSchema): ModuleSchema[] {
  return [...(schema.buildsOn ?? []).flatMap(withFoundations), schema];
}

/** All that a configuration may hold, given these modules. */
export function catalogOf(features: readonly Module[]): Catalog {
  const passwordHash = passwordHashAmong(passwordsOf(features));
  return {
    global: extended(
      {
        name: 'olcGlobal',
        standIns: globalStandIns,
        oid: 'OLcfgGlOc:1',
        may: [
          ...globalSettings,
          ...globalAccessSettings,
          passwordHash,
          saltFormat,
          ...loggingSettings,
          ...Object.values(tlsSettings),
          ...unusedGlobalSettings,
        ],
      },
      'global',
      features,
    ),
    database: extended(
      {
        name: 'olcDatabaseConfig',
        oid: 'OLcfgGlOc:4',
        may: [...databaseSettings, ...databaseAccessSettings, ...unusedDatabaseSettings],
        standIns: databaseStandIns,
      },
      'database',
      features,
    ),
    frontend: {
      name: 'olcFrontendConfig',
      oid: 'OLcfgGlOc:7',
      may: [defaultSearchBase, passwordHash, sortValues],
    },
    databases: features.flatMap(({ databases }) => databases ?? []),
    overlays: features.flatMap(({ overlays }) => overlays ?? []),
    passwordSchemes: features.flatMap(({ passwordSchemes }) => passwordSchemes ?? []),
    dialects: features.flatMap(({ slapdConf }) => slapdConf ?? []),
    schemas: [...new Set(features.flatMap(({ schema }) => (schema ? withFoundations(schema) : [])))],
  };
}

export const catalog = catalogOf(modules);
