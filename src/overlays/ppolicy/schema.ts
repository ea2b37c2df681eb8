import type { ModuleSchema } from '../../config/settings/setting.ts';
import { DN, OF_ENTRY, TIME } from '../../schema/definitions/system.ts';

export const passwordPolicySchema: ModuleSchema = {
  slapdModule: 'ppolicy',
  attributeTypes: [
    `( 1.3.6.1.4.1.42.2.27.8.1.16 NAME 'pwdChangedTime' ${TIME} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.17 NAME 'pwdAccountLockedTime' ${TIME} SINGLE-VALUE USAGE directoryOperation )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.19 NAME 'pwdFailureTime' ${TIME} ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.20 NAME 'pwdHistory' EQUALITY octetStringMatch SYNTAX OMsOctetString ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.21 NAME 'pwdGraceUseTime' EQUALITY generalizedTimeMatch SYNTAX OMsyn:24 ${OF_ENTRY} )`,
    "( 1.3.6.1.4.1.42.2.27.8.1.22 NAME 'pwdReset' EQUALITY booleanMatch SYNTAX OMsBoolean SINGLE-VALUE USAGE directoryOperation )",
    `( 1.3.6.1.4.1.42.2.27.8.1.23 NAME 'pwdPolicySubentry' ${DN} SINGLE-VALUE USAGE directoryOperation )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.27 NAME 'pwdStartTime' ${TIME} SINGLE-VALUE USAGE directoryOperation )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.28 NAME 'pwdEndTime' ${TIME} SINGLE-VALUE USAGE directoryOperation )`,
    `( 1.3.6.1.4.1.42.2.27.8.1.33 NAME 'pwdAccountTmpLockoutEnd' ${TIME} SINGLE-VALUE ${OF_ENTRY} )`,
  ],
};
