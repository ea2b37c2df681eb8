import { databaseAccessSettings, frontendAccessSettings, globalAccessSettings } from './access/settings.ts';
import type { Catalog, EntryClass } from './config/settings/setting.ts';
import { modules } from './modules.ts';
import { databaseSettings, defaultSearchBase, sortValues } from './server/settings/database.ts';
import { globalSettings } from './server/settings/global.ts';
import { loggingSettings } from './server/settings/logging.ts';
import { databaseStandIns, globalStandIns } from './server/settings/stand-ins.ts';
import { unusedDatabaseSettings, unusedGlobalSettings } from './server/settings/unused.ts';
import { tlsSettings } from './tls/settings.ts';

/** A class with what the modules add to it. */
function extended(own: EntryClass, level: 'global' | 'database'): EntryClass {
  const parts = [own, ...modules.flatMap(({ settings }) => settings?.[level] ?? [])];
  return {
    ...own,
    may: parts.flatMap(({ may }) => may),
    standIns: (node, schema) => parts.flatMap((part) => part.standIns?.(node, schema) ?? []),
  };
}

/** Every setting that cn=config may hold. */
export const catalog: Catalog = {
  global: extended(
    {
      name: 'olcGlobal',
      standIns: globalStandIns,
      oid: 'OLcfgGlOc:1',
      may: [
        ...globalSettings,
        ...globalAccessSettings,
        ...loggingSettings,
        ...Object.values(tlsSettings),
        ...unusedGlobalSettings,
      ],
    },
    'global',
  ),
  database: extended(
    {
      name: 'olcDatabaseConfig',
      oid: 'OLcfgGlOc:4',
      may: [...databaseSettings, ...databaseAccessSettings, ...unusedDatabaseSettings],
      standIns: databaseStandIns,
    },
    'database',
  ),
  frontend: {
    name: 'olcFrontendConfig',
    oid: 'OLcfgGlOc:7',
    may: [defaultSearchBase, ...frontendAccessSettings, sortValues],
  },
  databases: modules.flatMap(({ databases }) => databases ?? []),
  overlays: modules.flatMap(({ overlays }) => overlays ?? []),
};
