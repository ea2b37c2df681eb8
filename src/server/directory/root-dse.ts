import type { Database, Directory } from '../../api/database.ts';
import type { ControlKind, ExtendedKind } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import type { Build } from '../../config/compile/build.ts';
import { ConfigError } from '../../config/error.ts';
import type { Section } from '../../config/settings/section.ts';
import { type Dn, parseDn } from '../../ldap/dn.ts';
import { type Attribute, type Entry, textAttribute } from '../../ldap/entry.ts';
import { parseLdif } from '../../ldap/ldif/ldif.ts';
import { FeatureOid } from '../../ldap/oids.ts';
import { Code, type Result, SUCCESS } from '../../ldap/result.ts';
import { Matcher } from '../../schema/matching/matcher.ts';
import type { Schema } from '../../schema/model.ts';
import { subschemaEntry } from '../../schema/subschema.ts';
import { nextSlice, sliceIsOver } from '../../util/time-slice.ts';
import { checkAssertion, compareEntry, entrySender, REFUSING } from '../helpers/answers.ts';
import { rootDseFile } from '../settings/global.ts';
import type { ProtocolRegistry } from './registry.ts';

const FEATURES = {
  increment: '1.3.6.1.1.14',
  allOperationalAttributes: '1.3.6.1.4.1.4203.1.5.1',
  attributesByClass: '1.3.6.1.4.1.4203.1.5.2',
  absoluteFilters: FeatureOid.absoluteFilters,
  languageTags: '1.3.6.1.4.1.4203.1.5.4',
  languageRanges: '1.3.6.1.4.1.4203.1.5.5',
};

function readRootDseFile(file: string, schema: Schema, build: Build): Attribute[] {
  return parseLdif(build.readFile(file), file).flatMap(({ request, line }) => {
    const origin = { file, line };
    if (request.kind !== 'add' || request.dn !== '') {
      throw new ConfigError('a rootDSE file holds entries with the empty name; write "dn:"', { origin });
    }
    return request.attributes.map(({ name, values }) => {
      const type = schema.attribute(name);
      if (!type) throw new ConfigError(`the attribute ${name} is not in the schema; define it first`, { origin });
      return { name: name.includes(';') ? name : type.name, values };
    });
  });
}

export function readRootDseFiles(global: Section, build: Build): Attribute[] {
  const read = (file: string, position: number): Attribute[] =>
    build.ifPresent(global.place(rootDseFile, position), () => readRootDseFile(file, global.schema, build)) ?? [];
  return global.map(rootDseFile, read).flat();
}

/** One attribute for each name, and none without values. */
function merged(attributes: readonly Attribute[]): Attribute[] {
  const byName = new Map<string, Buffer[]>();
  for (const { name, values } of attributes) {
    const known = byName.get(name) ?? [];
    byName.set(name, [...known, ...values.filter((value) => !known.some((other) => other.equals(value)))]);
  }
  return [...byName].map(([name, values]) => ({ name, values })).filter(({ values }) => values.length > 0);
}

/** What the root DSE describes. */
interface Described extends Pick<Directory, 'schema' | 'schemaDn' | 'visible' | 'frontend'> {
  readonly registry: ProtocolRegistry;
}

function announced(kinds: ReadonlyMap<string, ControlKind | ExtendedKind>): string[] {
  return [...kinds.values()].filter((kind) => kind.announced).map(({ oid }) => oid);
}

function fixedAttributes({ visible, registry, schemaDn }: Described): Attribute[] {
  return [
    textAttribute('objectClass', 'top', 'OpenLDAProotDSE'),
    textAttribute('structuralObjectClass', 'OpenLDAProotDSE'),
    ...visible.flatMap(({ listedIn, suffixes }) =>
      listedIn ? textAttribute(listedIn, ...suffixes.map(({ text }) => text)) : [],
    ),
    textAttribute('supportedControl', ...announced(registry.controls)),
    textAttribute('supportedExtension', ...announced(registry.extendedOperations)),
    textAttribute('supportedFeatures', ...Object.values(FEATURES)),
    textAttribute('supportedLDAPVersion', '3'),
    textAttribute('entryDN', ''),
    textAttribute('subschemaSubentry', schemaDn.text),
  ];
}

/** The two entries that lie in no database: the root DSE and the subschema entry. It is asked for no others. */
export function ownEntries(generation: Described, extra: readonly Attribute[]): Database {
  const { schema, schemaDn } = generation;
  let fixed: Attribute[] | undefined;

  function entryNamed({ key }: Dn, { session }: Operation): Entry {
    if (key !== '') return namedSubschema(schema, schemaDn);
    fixed ??= merged([...fixedAttributes(generation), ...extra]);
    const mechanisms = generation.registry.mechanismsFor(session);
    const offered = mechanisms.length > 0 ? [textAttribute('supportedSASLMechanisms', ...mechanisms)] : [];
    return { dn: '', attributes: [...fixed, ...offered] };
  }

  return {
    ...REFUSING,
    async search(request, operation, sink) {
      const entry = entryNamed(request.dn, operation);
      const rights = await generation.frontend.access.rightsOn(operation, request.dn, entry);
      const mayUse = (attribute: string, value?: Buffer): boolean => rights.allows('search', attribute, value);
      while (sliceIsOver() && !operation.stopped) await nextSlice(operation.peer);
      if (operation.stopped) return SUCCESS;
      checkAssertion(request.controls, entry, schema, mayUse);
      if (await new Matcher(request.filter, schema, operation).matches(entry, mayUse))
        entrySender(request, schema, sink)(entry);
      return SUCCESS;
    },
    async compare(request, operation) {
      const entry = entryNamed(request.dn, operation);
      while (sliceIsOver() && !operation.stopped) await nextSlice(operation.peer);
      return generation.frontend.access.ask(operation, request.dn, entry, (rights): Result => {
        if (!rights.allows('compare', request.attribute, request.value)) {
          return { code: rights.allows('disclose', 'entry') ? Code.insufficientAccessRights : Code.noSuchObject };
        }
        checkAssertion(request.controls, entry, schema, (attribute, value) =>
          rights.allows('search', attribute, value),
        );
        return compareEntry(request, entry, schema);
      });
    },
  };
}

/** The subschema entry under the name that `schemadn` gives it. */
function namedSubschema(schema: Schema, { text }: Dn): Entry {
  const entry = subschemaEntry(schema);
  if (entry.dn === text) return entry;
  const naming = (parseDn(text)[0] ?? []).map(({ type, value }) => textAttribute(type, value));
  const renamed = (attribute: Attribute): Attribute[] => {
    if (attribute.name === 'cn') return naming;
    return [
      ['entryDN', 'subschemaSubentry'].includes(attribute.name) ? textAttribute(attribute.name, text) : attribute,
    ];
  };
  return { dn: text, attributes: entry.attributes.flatMap(renamed) };
}
