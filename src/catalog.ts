import { databaseAccessSettings, frontendAccessSettings, globalAccessSettings } from './access/settings.ts';
import type { Catalog } from './config/settings/setting.ts';
import { databaseKinds, overlayKinds } from './kinds.ts';
import { databaseSettings, defaultSearchBase, sortValues } from './server/settings/database.ts';
import { globalSettings } from './server/settings/global.ts';
import { loggingSettings } from './server/settings/logging.ts';
import { databaseStandIns, globalStandIns } from './server/settings/stand-ins.ts';
import { unusedDatabaseSettings, unusedGlobalSettings } from './server/settings/unused.ts';
import { tlsSettings } from './tls/settings.ts';

/** Every setting that cn=config may hold. */
export const catalog: Catalog = {
  global: {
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
  database: {
    name: 'olcDatabaseConfig',
    oid: 'OLcfgGlOc:4',
    may: [...databaseSettings, ...databaseAccessSettings, ...unusedDatabaseSettings],
    standIns: databaseStandIns,
  },
  frontend: {
    name: 'olcFrontendConfig',
    oid: 'OLcfgGlOc:7',
    may: [defaultSearchBase, ...frontendAccessSettings, sortValues],
  },
  databases: databaseKinds,
  overlays: overlayKinds,
};
