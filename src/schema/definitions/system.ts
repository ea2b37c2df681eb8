import type { DefinitionSet } from './definitions.ts';

export const OF_ENTRY = 'NO-USER-MODIFICATION USAGE directoryOperation';
export const OF_SERVER = 'NO-USER-MODIFICATION USAGE dSAOperation';
export const TIME = 'EQUALITY generalizedTimeMatch ORDERING generalizedTimeOrderingMatch SYNTAX OMsyn:24';
export const DN = 'EQUALITY distinguishedNameMatch SYNTAX OMsDN';
export const TEXT = 'EQUALITY caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch SYNTAX OMsDirectoryString';
export const NUMBER = 'EQUALITY integerMatch ORDERING integerOrderingMatch SYNTAX OMsInteger';
const CSN = 'EQUALITY CSNMatch ORDERING CSNOrderingMatch SYNTAX 1.3.6.1.4.1.4203.666.11.2.1{64}';
const BY_OID = 'EQUALITY objectIdentifierFirstComponentMatch';

/** What slapd knows before it reads any file. */
export const SYSTEM_DEFINITIONS: DefinitionSet = {
  objectIdentifiers: [
    'OMsyn 1.3.6.1.4.1.1466.115.121.1',
    'OMsBoolean OMsyn:7',
    'OMsDN OMsyn:12',
    'OMsDirectoryString OMsyn:15',
    'OMsIA5String OMsyn:26',
    'OMsInteger OMsyn:27',
    'OMsOID OMsyn:38',
    'OMsOctetString OMsyn:40',
  ],
  attributeTypes: [
    "( 2.5.4.0 NAME 'objectClass' EQUALITY objectIdentifierMatch SYNTAX OMsOID )",
    `( 2.5.21.9 NAME 'structuralObjectClass' EQUALITY objectIdentifierMatch SYNTAX OMsOID SINGLE-VALUE ${OF_ENTRY} )`,
    `( 2.5.18.1 NAME 'createTimestamp' ${TIME} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 2.5.18.2 NAME 'modifyTimestamp' ${TIME} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 2.5.18.3 NAME 'creatorsName' ${DN} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 2.5.18.4 NAME 'modifiersName' ${DN} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 2.5.18.9 NAME 'hasSubordinates' EQUALITY booleanMatch SYNTAX OMsBoolean SINGLE-VALUE ${OF_ENTRY} )`,
    `( 2.5.18.10 NAME 'subschemaSubentry' ${DN} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 1.3.6.1.1.20 NAME 'entryDN' ${DN} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 1.3.6.1.1.16.4 NAME 'entryUUID' EQUALITY UUIDMatch ORDERING UUIDOrderingMatch SYNTAX 1.3.6.1.1.16.1 SINGLE-VALUE ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.4203.666.1.7 NAME 'entryCSN' ${CSN} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.4203.666.1.13 NAME 'namingCSN' ${CSN} SINGLE-VALUE ${OF_ENTRY} )`,
    `( 1.3.6.1.4.1.4203.666.1.23 NAME 'syncreplCookie' EQUALITY octetStringMatch ORDERING octetStringOrderingMatch SYNTAX OMsOctetString SINGLE-VALUE ${OF_SERVER} )`,
    `( 1.3.6.1.4.1.4203.666.1.25 NAME 'contextCSN' ${CSN} ${OF_SERVER} )`,
    "( 1.3.6.1.4.1.1466.101.120.6 NAME 'altServer' SYNTAX OMsIA5String USAGE dSAOperation )",
    `( 1.3.6.1.4.1.1466.101.120.5 NAME 'namingContexts' ${DN} USAGE dSAOperation )`,
    "( 1.3.6.1.4.1.1466.101.120.13 NAME 'supportedControl' SYNTAX OMsOID USAGE dSAOperation )",
    "( 1.3.6.1.4.1.1466.101.120.7 NAME 'supportedExtension' SYNTAX OMsOID USAGE dSAOperation )",
    "( 1.3.6.1.4.1.1466.101.120.15 NAME 'supportedLDAPVersion' SYNTAX OMsInteger USAGE dSAOperation )",
    "( 1.3.6.1.4.1.1466.101.120.14 NAME 'supportedSASLMechanisms' SYNTAX OMsDirectoryString USAGE dSAOperation )",
    "( 1.3.6.1.4.1.4203.1.3.5 NAME 'supportedFeatures' EQUALITY objectIdentifierMatch SYNTAX OMsOID USAGE dSAOperation )",
    `( 1.3.6.1.4.1.4203.666.1.10 NAME 'monitorContext' ${DN} SINGLE-VALUE ${OF_SERVER} )`,
    `( 1.3.6.1.4.1.4203.1.12.2.1 NAME 'configContext' ${DN} SINGLE-VALUE ${OF_SERVER} )`,
    `( 1.3.6.1.1.4 NAME 'vendorName' EQUALITY caseExactMatch SYNTAX OMsDirectoryString SINGLE-VALUE ${OF_SERVER} )`,
    `( 1.3.6.1.1.5 NAME 'vendorVersion' EQUALITY caseExactMatch SYNTAX OMsDirectoryString SINGLE-VALUE ${OF_SERVER} )`,
    "( 2.5.18.5 NAME 'administrativeRole' EQUALITY objectIdentifierMatch SYNTAX OMsOID USAGE directoryOperation )",
    "( 2.5.18.6 NAME 'subtreeSpecification' SYNTAX OMsyn:45 SINGLE-VALUE USAGE directoryOperation )",
    "( 2.5.21.1 NAME 'dITStructureRules' EQUALITY integerFirstComponentMatch SYNTAX OMsyn:17 USAGE directoryOperation )",
    `( 2.5.21.2 NAME 'dITContentRules' ${BY_OID} SYNTAX OMsyn:16 USAGE directoryOperation )`,
    `( 2.5.21.4 NAME 'matchingRules' ${BY_OID} SYNTAX OMsyn:30 USAGE directoryOperation )`,
    `( 2.5.21.5 NAME 'attributeTypes' ${BY_OID} SYNTAX OMsyn:3 USAGE directoryOperation )`,
    `( 2.5.21.6 NAME 'objectClasses' ${BY_OID} SYNTAX OMsyn:37 USAGE directoryOperation )`,
    `( 2.5.21.7 NAME 'nameForms' ${BY_OID} SYNTAX OMsyn:35 USAGE directoryOperation )`,
    `( 2.5.21.8 NAME 'matchingRuleUse' ${BY_OID} SYNTAX OMsyn:31 USAGE directoryOperation )`,
    `( 1.3.6.1.4.1.1466.101.120.16 NAME 'ldapSyntaxes' ${BY_OID} SYNTAX OMsyn:54 USAGE directoryOperation )`,
    `( 2.5.4.1 NAME ( 'aliasedObjectName' 'aliasedEntryName' ) ${DN} SINGLE-VALUE )`,
    "( 2.16.840.1.113730.3.1.34 NAME 'ref' EQUALITY caseExactMatch SYNTAX OMsDirectoryString USAGE distributedOperation )",
    `( 1.3.6.1.4.1.4203.1.3.1 NAME 'entry' SYNTAX 1.3.6.1.4.1.4203.1.1.1 SINGLE-VALUE ${OF_SERVER} )`,
    `( 1.3.6.1.4.1.4203.1.3.2 NAME 'children' SYNTAX 1.3.6.1.4.1.4203.1.1.1 SINGLE-VALUE ${OF_SERVER} )`,
    "( 1.3.6.1.4.1.4203.666.1.8 NAME ( 'authzTo' 'saslAuthzTo' ) EQUALITY authzMatch SYNTAX 1.3.6.1.4.1.4203.666.2.7 USAGE distributedOperation X-ORDERED 'VALUES' )",
    "( 1.3.6.1.4.1.4203.666.1.9 NAME ( 'authzFrom' 'saslAuthzFrom' ) EQUALITY authzMatch SYNTAX 1.3.6.1.4.1.4203.666.2.7 USAGE distributedOperation X-ORDERED 'VALUES' )",
    `( 1.3.6.1.4.1.1466.101.119.3 NAME 'entryTtl' SYNTAX OMsInteger SINGLE-VALUE ${OF_SERVER} )`,
    `( 1.3.6.1.4.1.1466.101.119.4 NAME 'dynamicSubtrees' SYNTAX OMsDN ${OF_SERVER} )`,
    `( 2.5.4.49 NAME 'distinguishedName' ${DN} )`,
    `( 2.5.4.41 NAME 'name' ${TEXT}{32768} )`,
    "( 2.5.4.3 NAME ( 'cn' 'commonName' ) SUP name )",
    `( 0.9.2342.19200300.100.1.1 NAME ( 'uid' 'userid' ) ${TEXT}{256} )`,
    `( 1.3.6.1.1.1.1.0 NAME 'uidNumber' ${NUMBER} SINGLE-VALUE )`,
    `( 1.3.6.1.1.1.1.1 NAME 'gidNumber' ${NUMBER} SINGLE-VALUE )`,
    "( 2.5.4.35 NAME 'userPassword' EQUALITY octetStringMatch SYNTAX OMsOctetString{128} )",
    "( 1.3.6.1.4.1.250.1.57 NAME 'labeledURI' EQUALITY caseExactMatch SYNTAX OMsDirectoryString )",
    `( 2.5.4.13 NAME 'description' ${TEXT}{1024} )`,
    "( 2.5.4.34 NAME 'seeAlso' SUP distinguishedName )",
    "( 1.3.6.1.4.1.4203.666.1.60 NAME 'pKCS8PrivateKey' EQUALITY privateKeyMatch SYNTAX 1.2.840.113549.1.8.1.1 )",
  ],
  objectClasses: [
    "( 2.5.6.0 NAME 'top' ABSTRACT MUST objectClass )",
    "( 1.3.6.1.4.1.1466.101.120.111 NAME 'extensibleObject' SUP top AUXILIARY )",
    "( 2.5.6.1 NAME 'alias' SUP top STRUCTURAL MUST aliasedObjectName )",
    "( 2.16.840.1.113730.3.2.6 NAME 'referral' SUP top STRUCTURAL MUST ref )",
    "( 1.3.6.1.4.1.4203.1.4.1 NAME ( 'OpenLDAProotDSE' 'LDAProotDSE' ) SUP top STRUCTURAL MAY cn )",
    "( 2.5.17.0 NAME 'subentry' SUP top STRUCTURAL MUST ( cn $ subtreeSpecification ) )",
    "( 2.5.20.1 NAME 'subschema' AUXILIARY MAY ( dITStructureRules $ nameForms $ dITContentRules $ objectClasses $ attributeTypes $ matchingRules $ matchingRuleUse ) )",
    "( 1.3.6.1.4.1.1466.101.119.2 NAME 'dynamicObject' SUP top AUXILIARY )",
    "( 1.3.6.1.4.1.4203.666.3.4 NAME 'glue' SUP top STRUCTURAL )",
    "( 1.3.6.1.4.1.4203.666.3.5 NAME 'syncConsumerSubentry' AUXILIARY MAY syncreplCookie )",
    "( 1.3.6.1.4.1.4203.666.3.6 NAME 'syncProviderSubentry' AUXILIARY MAY contextCSN )",
  ],
};

/** X.667 lets anybody use the arc of a UUID of their own without registering it. */
export const METADIR_ARC = '2.25.245636403544341754239343265909943867145';

/** slapd has these only in some builds, so a file may define them its own way. */
export const OPTIONAL_DEFINITIONS: DefinitionSet = {
  attributeTypes: [
    "( 1.3.6.1.4.1.4203.666.1.5 NAME 'OpenLDAPaci' EQUALITY OpenLDAPaciMatch SYNTAX 1.3.6.1.4.1.4203.666.2.1 USAGE directoryOperation )",
  ],
};
