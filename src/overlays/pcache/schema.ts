import type { ModuleSchema } from '../../config/settings/setting.ts';
import { OF_ENTRY } from '../../schema/definitions/system.ts';

export const cacheSchema: ModuleSchema = {
  slapdModule: 'pcache',
  attributeTypes: [
    `( 1.3.6.1.4.1.4203.666.11.9.1.1.1 NAME 'pcacheQueryID' EQUALITY octetStringMatch SYNTAX OMsOctetString{64} ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.4203.666.11.9.1.1.2 NAME 'pcacheQueryURL' EQUALITY caseExactMatch SYNTAX OMsDirectoryString ${OF_ENTRY} )`,
  ],
};
