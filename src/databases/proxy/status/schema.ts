import type { ModuleSchema } from '../../../config/settings/setting.ts';
import { DN, NUMBER, OF_SERVER, TEXT, TIME } from '../../../schema/definitions/system.ts';
import { monitorSchema } from '../../monitor/schema.ts';

/** What a proxy shows in cn=Monitor. */
export const proxySchema: ModuleSchema = {
  buildsOn: [monitorSchema],
  attributeTypes: [
    "( olmAttributes:0.1.2.1 NAME 'olmDbURIList' SUP managedInfo )",
    `( olmAttributes:0.1.2.2 NAME 'olmDbOperation' SUP monitorCounter ${OF_SERVER} )`,
    `( olmAttributes:0.1.2.3 NAME 'olmDbBoundDN' SUP monitorConnectionAuthzDN ${OF_SERVER} )`,
    `( olmAttributes:0.1.2.4 NAME 'olmDbConnFlags' SUP monitoredInfo ${OF_SERVER} )`,
    `( olmAttributes:0.1.2.5 NAME 'olmDbConnURI' SUP monitorConnectionPeerAddress ${OF_SERVER} )`,
    `( olmAttributes:0.1.2.6 NAME 'olmDbConnPeerAddress' SUP monitorConnectionPeerAddress ${OF_SERVER} )`,
    `( MetadirMonitorAt:1 NAME 'olmMetadirSuffix' ${DN} SINGLE-VALUE )`,
    `( MetadirMonitorAt:2 NAME 'olmMetadirState' ${TEXT} SINGLE-VALUE )`,
    `( MetadirMonitorAt:3 NAME 'olmMetadirRetryTime' ${TIME} SINGLE-VALUE )`,
    `( MetadirMonitorAt:4 NAME 'olmMetadirFailedTrials' ${NUMBER} SINGLE-VALUE )`,
    `( MetadirMonitorAt:5 NAME 'olmMetadirLastError' ${TEXT} SINGLE-VALUE )`,
    `( MetadirMonitorAt:6 NAME 'olmMetadirLastErrorTime' ${TIME} SINGLE-VALUE )`,
    `( MetadirMonitorAt:7 NAME 'olmMetadirConnections' ${NUMBER} SINGLE-VALUE )`,
    `( MetadirMonitorAt:8 NAME 'olmMetadirPending' ${NUMBER} SINGLE-VALUE )`,
    `( MetadirMonitorAt:9 NAME 'olmMetadirOperations' ${NUMBER} SINGLE-VALUE )`,
    `( MetadirMonitorAt:10 NAME 'olmMetadirFailures' ${NUMBER} SINGLE-VALUE )`,
    `( MetadirMonitorAt:11 NAME 'olmMetadirLatencyMedian' ${NUMBER} SINGLE-VALUE )`,
    `( MetadirMonitorAt:12 NAME 'olmMetadirLatency99' ${NUMBER} SINGLE-VALUE )`,
  ],
  objectClasses: [
    "( olmObjectClasses:0.1.2.1 NAME 'olmLDAPDatabase' SUP top AUXILIARY MAY olmDbURIList )",
    "( olmObjectClasses:0.1.2.2 NAME 'olmLDAPConnection' SUP monitorConnection STRUCTURAL MAY ( olmDbBoundDN $ olmDbConnFlags $ olmDbConnURI $ olmDbConnPeerAddress ) )",
    "( MetadirMonitorOc:1 NAME 'olmMetadirTarget' SUP monitor STRUCTURAL MAY ( olmDbURIList $ olmMetadirSuffix $ olmMetadirState $ olmMetadirRetryTime $ olmMetadirFailedTrials $ olmMetadirLastError $ olmMetadirLastErrorTime $ olmMetadirConnections $ olmMetadirPending $ olmMetadirOperations $ olmMetadirFailures $ olmMetadirLatencyMedian $ olmMetadirLatency99 ) )",
    "( MetadirMonitorOc:4 NAME 'olmMetadirURI' SUP monitor STRUCTURAL MAY ( olmMetadirState $ olmMetadirConnections $ olmMetadirPending ) )",
  ],
};
