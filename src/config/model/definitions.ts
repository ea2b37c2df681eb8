import { METADIR_ARC } from '../../schema/definitions/system.ts';
import type { DefinitionSet } from '../../schema/schema.ts';
import { memoize } from '../../util/memoize.ts';
import { commonName } from '../settings/fixed-settings.ts';
import type { Catalog, EntryClass, Setting, Syntax } from '../settings/setting.ts';
import { settingsOfClass, shapesOf } from './layout.ts';

const LEVELS = ['Gl', 'Bk', 'Db', 'Ov', 'Ct'];
const SYNTAX_NUMBERS = {
  Boolean: 7,
  DN: 12,
  DirectoryString: 15,
  IA5String: 26,
  Integer: 27,
  OID: 38,
  OctetString: 40,
};

const MACROS = [
  'OLcfg 1.3.6.1.4.1.4203.1.12.2',
  'OLcfgAt OLcfg:3',
  ...LEVELS.map((level, i) => `OLcfg${level}At OLcfgAt:${i}`),
  'OLcfgOc OLcfg:4',
  ...LEVELS.map((level, i) => `OLcfg${level}Oc OLcfgOc:${i}`),
  'OMsyn 1.3.6.1.4.1.1466.115.121.1',
  ...Object.entries(SYNTAX_NUMBERS).map(([name, number]) => `OMs${name} OMsyn:${number}`),
  `Metadir ${METADIR_ARC}`,
  'MetadirAt Metadir:1',
  'MetadirOc Metadir:2',
];

const RULES: Record<Syntax<unknown>['ldap'], string> = {
  string: 'EQUALITY caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch SYNTAX OMsDirectoryString',
  exactString: 'EQUALITY caseExactMatch SYNTAX OMsDirectoryString',
  boolean: 'EQUALITY booleanMatch SYNTAX OMsBoolean',
  integer: 'EQUALITY integerMatch SYNTAX OMsInteger',
  dn: 'EQUALITY distinguishedNameMatch SYNTAX OMsDN',
  octets: 'EQUALITY octetStringMatch SYNTAX OMsOctetString',
  certificate: 'EQUALITY certificateExactMatch SYNTAX OMsyn:8',
  privateKey: 'EQUALITY privateKeyMatch SYNTAX 1.2.840.113549.1.8.1.1',
};

/** The operational attributes through which cn=config shows its history and takes whole configurations. */
const COMMAND_ATTRIBUTES = [
  `( MetadirAt:4.1 NAME 'olcMetadirRevision' ${RULES.integer} SINGLE-VALUE USAGE dSAOperation )`,
  `( MetadirAt:4.2 NAME 'olcMetadirState' ${RULES.octets} SINGLE-VALUE USAGE dSAOperation )`,
  `( MetadirAt:4.3 NAME 'olcMetadirRollback' ${RULES.string} SINGLE-VALUE USAGE dSAOperation )`,
  `( MetadirAt:4.4 NAME 'olcMetadirProbe' ${RULES.boolean} SINGLE-VALUE USAGE dSAOperation )`,
  `( MetadirAt:4.5 NAME 'olcMetadirDiff' ${RULES.exactString} SINGLE-VALUE USAGE dSAOperation )`,
  `( MetadirAt:4.6 NAME 'olcMetadirAuthor' ${RULES.string} SINGLE-VALUE USAGE dSAOperation )`,
  `( MetadirAt:4.7 NAME 'olcMetadirNode' ${RULES.string} NO-USER-MODIFICATION USAGE dSAOperation )`,
];

function defineAttribute({ oid, attribute, syntax, values }: Setting, names: boolean): string {
  const count = { single: ' SINGLE-VALUE', multiple: '', ordered: " X-ORDERED 'VALUES'" }[values];
  return `( ${oid} NAME '${attribute}' ${RULES[syntax.ldap]}${count}${names ? " X-ORDERED 'SIBLINGS'" : ''} )`;
}

function list(keyword: string, settings: readonly Setting[]): string {
  const names = [...new Set(settings.map(({ attribute }) => attribute))];
  return names.length === 0 ? '' : ` ${keyword} ( ${names.join(' $ ')} )`;
}

function defineClass({ oid, name, formerName, must = [], may }: EntryClass, kind: string, naming?: Setting): string {
  const [required, optional] = naming === commonName ? [must, [naming, ...may]] : [[naming ?? [], must].flat(), may];
  const names = formerName ? `( '${name}' '${formerName}' )` : `'${name}'`;
  return `( ${oid} NAME ${names} ${kind}${list('MUST', required)}${list('MAY', optional)} )`;
}

/** The LDAP schema of cn=config, derived from the setting tables. */
export const configDefinitions = memoize(
  (catalog: Catalog): Required<Omit<DefinitionSet, 'syntaxes' | 'contentRules'>> => {
    const attributes = new Map<string, string>();
    const classes = new Map<string, string>();
    for (const { naming, classes: chain, structural } of shapesOf(catalog).all) {
      if (naming !== commonName) attributes.set(naming.attribute, defineAttribute(naming, true));
      for (const [i, entryClass] of chain.entries()) {
        if (classes.has(entryClass.name)) continue;
        const kind =
          i > chain.indexOf(structural) ? 'AUXILIARY' : `SUP ${chain[i - 1]?.name ?? 'olcConfig'} STRUCTURAL`;
        classes.set(entryClass.name, defineClass(entryClass, kind, i === 0 ? naming : undefined));
        for (const setting of settingsOfClass(entryClass)) {
          if (setting.attribute === commonName.attribute || attributes.has(setting.attribute)) continue;
          attributes.set(setting.attribute, defineAttribute(setting, false));
        }
      }
    }
    return {
      objectIdentifiers: MACROS,
      attributeTypes: [...attributes.values(), ...COMMAND_ATTRIBUTES],
      objectClasses: [
        "( OLcfgGlOc:0 NAME 'olcConfig' SUP top ABSTRACT )",
        ...classes.values(),
        "( MetadirOc:4.1 NAME 'olcMetadirHistory' SUP olcConfig STRUCTURAL MUST cn MAY description )",
      ],
    };
  },
);
