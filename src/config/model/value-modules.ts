// Password schemes and attribute types that metadir always knows, and slapd only with a module.
import { systemSchema } from '../../schema/schema.ts';
import { isNamed } from './layout.ts';
import { type ConfigEntry, type ConfigNode, textsOf } from './tree.ts';

const SCHEME_MODULES = [
  [/\{ARGON2\}/i, 'argon2'],
  [/\{S?SHA\d+\}/i, 'pw-sha2'],
  [/\{PBKDF2/i, 'pw-pbkdf2'],
] as const;

/** By OID. pwdLastSuccess, number 29 of the password policy, is slapd's own. */
const TYPE_MODULES = [
  [/^1\.2\.840\.113556\.1\.2\.102$/, 'memberof'],
  [/^1\.3\.6\.1\.4\.1\.42\.2\.27\.8\.1\.(?!29$)/, 'ppolicy'],
  [/^1\.3\.6\.1\.4\.1\.4203\.666\.11\.9\.1\.1\./, 'pcache'],
] as const;

/** The settings in which slapd refuses an unknown attribute type. In maps and rewrite rules it takes any. */
const NAMES_TYPES =
  /^olc(Access|Limits|ExtraAttrs|SortVals|Db(Index|Multival|IDAssert(AuthzFrom|PassThru))|Pcache(Attrset|Template|Bind)|AttributeTypes|ObjectClasses|DitContentRules)$/;

export function schemeModules(text: string): string[] {
  return SCHEME_MODULES.filter(([scheme]) => scheme.test(text)).map(([, module]) => module);
}

interface Need {
  readonly module: string;
  /** The attribute type that it is needed for. */
  readonly name?: string;
}

function typeNeeds(text: string): Need[] {
  return (text.match(/[\w.-]+/g) ?? []).flatMap((word) => {
    const type = systemSchema().attribute(word);
    const module = type && TYPE_MODULES.find(([oid]) => oid.test(type.oid))?.[1];
    return module ? [{ module, name: type.name }] : [];
  });
}

/** Entries are immutable, and most outlast a change. */
const known = new WeakMap<ConfigEntry, Need[]>();

function needsOf(entry: ConfigEntry): Need[] {
  if (!known.has(entry)) {
    const texts = [...entry.attributes.keys()].flatMap((name) => (NAMES_TYPES.test(name) ? textsOf(entry, name) : []));
    const schemes = textsOf(entry, 'olcPasswordHash').flatMap(schemeModules);
    known.set(entry, [...schemes.map((module) => ({ module })), ...texts.flatMap(typeNeeds)]);
  }
  return known.get(entry)!;
}

/** Without cn=schema itself, where slapd lists what is built in and reads nothing back. */
function entriesOf({ entry, children }: ConfigNode): ConfigEntry[] {
  return [...(isNamed(entry, 'cn', 'schema') ? [] : [entry]), ...children.flatMap(entriesOf)];
}

/** The modules that the values in a tree need. An attribute type that the tree defines needs none. */
export function modulesOfValues(tree: ConfigNode): string[] {
  const entries = entriesOf(tree);
  const needs = entries.flatMap(needsOf);
  if (needs.length === 0) return [];
  const definitions = entries.flatMap((entry) => textsOf(entry, 'olcAttributeTypes')).join('\n');
  const defined = new Set(definitions.toLowerCase().match(/'[\w-]+'/g));
  return needs.filter(({ name }) => !name || !defined.has(`'${name.toLowerCase()}'`)).map(({ module }) => module);
}
