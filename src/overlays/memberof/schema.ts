import type { ModuleSchema } from '../../config/settings/setting.ts';
import { DN, OF_SERVER } from '../../schema/definitions/system.ts';

export const memberOfSchema: ModuleSchema = {
  slapdModule: 'memberof',
  attributeTypes: [`( 1.2.840.113556.1.2.102 NAME 'memberOf' ${DN} ${OF_SERVER} )`],
};
