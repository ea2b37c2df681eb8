import { GRAMMARS } from '../../schema/definitions/definitions.ts';
import { type Grammar, strictDefinition } from '../../schema/definitions/reader.ts';
import { ConfigError } from '../error.ts';
import { narrowed, respelled } from './respelling.ts';
import { type EntryClass, type Setting, setting, type Syntax } from './setting.ts';
import { boolean, path, text, words } from './syntaxes.ts';
import { joinWords } from './words.ts';

function namingAttribute(attribute: string, oid: string, summary: string): Setting<string> {
  return setting({ attribute, oid, syntax: text, summary });
}

export const commonName = namingAttribute('cn', '2.5.4.3', 'The name of the entry.');
export const backendType = namingAttribute('olcBackend', 'OLcfgGlAt:9', 'The type of database that the entry tunes.');
export const databaseType = namingAttribute('olcDatabase', 'OLcfgGlAt:13', 'The position and type of a database.');
export const overlayType = namingAttribute('olcOverlay', 'OLcfgGlAt:34', 'The position and type of an overlay.');

const modulePath = setting({
  attribute: 'olcModulePath',
  oid: 'OLcfgGlAt:31',
  directive: 'modulepath',
  syntax: path,
  inert: true,
  summary: 'Where slapd looks for modules. metadir has every database and overlay built in.',
});

export const moduleLoad = setting({
  attribute: 'olcModuleLoad',
  oid: 'OLcfgGlAt:30',
  directive: 'moduleload',
  values: 'ordered',
  syntax: words('FILE [ARGUMENT...]', ([file]) => {
    if (!file) throw new ConfigError('name the module, as in back_meta');
    return file;
  }),
  inert: true,
  summary: 'A module for slapd to load. metadir adds the ones that new databases and overlays need.',
});

/** The text of a definition is judged when the schema is built, since it may refer to others. */
function definitions(
  grammar: Grammar,
  attribute: string,
  oid: string,
  directive: string[],
  summary: string,
): Setting<string> {
  const syntax: Syntax<string> = {
    ldap: 'string',
    usage: '( OID ... )',
    parse: (value) => value,
    forSlapd: (value) => strictDefinition(value, grammar),
    fromDirective: ({ rest }) => [rest.trim()],
  };
  return setting({ attribute, oid, directive, values: 'ordered', syntax, summary });
}

const objectIdentifiers = setting({
  attribute: 'olcObjectIdentifier',
  oid: 'OLcfgGlAt:33',
  directive: 'objectidentifier',
  values: 'ordered',
  syntax: narrowed(
    respelled(words('NAME OID', joinWords), (value) => value.replaceAll('"', '')),
    ([name = '']) => /^[a-z]/i.test(name),
    'begin the name with a letter',
  ),
  summary: 'A name for an OID, which definitions can use as `NAME` or `NAME:1.2`.',
});

/** The settings of a schema entry, under the names of the lists of a `DefinitionSet`. */
export const schemaSettings = {
  objectIdentifiers,
  syntaxes: definitions(
    GRAMMARS.syntaxes,
    'olcLdapSyntaxes',
    'OLcfgGlAt:85',
    ['ldapsyntax'],
    'A syntax, in RFC 4512 form.',
  ),
  attributeTypes: definitions(
    GRAMMARS.attributeTypes,
    'olcAttributeTypes',
    'OLcfgGlAt:4',
    ['attributetype', 'attribute'],
    'An attribute type, in RFC 4512 form.',
  ),
  objectClasses: definitions(
    GRAMMARS.objectClasses,
    'olcObjectClasses',
    'OLcfgGlAt:32',
    ['objectclass'],
    'An object class, in RFC 4512 form.',
  ),
  contentRules: definitions(
    GRAMMARS.contentRules,
    'olcDitContentRules',
    'OLcfgGlAt:16',
    ['ditcontentrule'],
    'A content rule, in RFC 4512 form.',
  ),
} as const;

export const overlayDisabled = setting({
  attribute: 'olcDisabled',
  oid: 'OLcfgDbAt:0.21',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Takes the overlay out of the path of operations, and keeps its settings.',
});

export const moduleClass: EntryClass = { name: 'olcModuleList', oid: 'OLcfgGlOc:8', may: [modulePath, moduleLoad] };
export const schemaClass: EntryClass = {
  name: 'olcSchemaConfig',
  oid: 'OLcfgGlOc:2',
  may: Object.values(schemaSettings),
};
export const backendClass: EntryClass = { name: 'olcBackendConfig', oid: 'OLcfgGlOc:3', may: [] };
export const overlayClass: EntryClass = { name: 'olcOverlayConfig', oid: 'OLcfgGlOc:5', may: [overlayDisabled] };

/** On cn=config while a change awaits confirmation: the deadline, and the revision to go back to. */
export const PENDING_ROLLBACK = 'olcMetadirRollback';

/** What the server keeps on every entry, in the order in which slapd writes them. */
export const OPERATIONAL_ATTRIBUTES: readonly string[] = [
  'structuralObjectClass',
  'entryUUID',
  'creatorsName',
  'createTimestamp',
  'entryCSN',
  'modifiersName',
  'modifyTimestamp',
  'contextCSN',
  PENDING_ROLLBACK,
];
