import type { DefinitionSet } from '../../schema/definitions/definitions.ts';
import type { Schema } from '../../schema/model.ts';
import type { ConfigEntry, ConfigNode } from '../model/tree.ts';
import type { ConfDialect } from './dialect.ts';
import type { Directive } from './directive.ts';

/** How the values of a setting are written and read. The functions throw an LdapError to refuse. */
export interface Syntax<T> {
  /** The LDAP syntax of the attribute in cn=config. */
  readonly ldap: 'string' | 'exactString' | 'boolean' | 'integer' | 'dn' | 'octets' | 'certificate' | 'privateKey';
  /** The arguments as the reference shows them: `continue | report | stop`. */
  readonly usage: string;
  /** Reads one cn=config value, without its `{n}`. This alone decides what a value means. */
  parse(text: string, schema: Schema): T;
  /** The same value as slapd loads it, which is how a new one is stored. Refuses one that slapd has no spelling for. */
  forSlapd?(text: string): string;
  /** Turns a directive into cn=config values. By default: one value, the arguments quoted where they need it. */
  fromDirective?(directive: Directive): readonly string[];
  /** The reverse, as words. By default: the setting's first directive and the value's words. */
  toDirective?(text: string): { readonly name?: string; readonly args: readonly string[] };
}

/** Such values travel as DER under the option `;binary`. The tree holds text, so there they are in base64. */
export function isBinary(setting: Setting | undefined): boolean {
  return setting?.syntax.ldap === 'certificate' || setting?.syntax.ldap === 'privateKey';
}

/** All there is to say about one setting: its directive, its attribute and schema, and its row in the reference. */
export interface Setting<T = unknown> {
  readonly attribute: string;
  /** slapd's OID in its macro form (`OLcfgDbAt:3.17`), or one under `MetadirAt:` for an extension. */
  readonly oid: string;
  /** The slapd.conf spellings, the usual one first. None for an attribute that has no directive. */
  readonly directives: readonly string[];
  readonly values: 'single' | 'multiple' | 'ordered';
  readonly syntax: Syntax<T>;
  /** The value, as cn=config text, that holds where none is given. */
  readonly default?: string;
  /** One sentence for the reference. */
  readonly summary: string;
  /** `whole` for a password; `credentials` for a value with a `credentials=` word in it. Masked wherever shown. */
  readonly secret?: 'whole' | 'credentials';
  /** Set where the setting only tunes slapd's internals: it is checked and kept, and nothing reads it. */
  readonly inert?: true;
  /** Set where slapd refuses a value that names an attribute type which it does not know. */
  readonly namesTypes?: true;
  /** For a single value to which each further directive adds, where otherwise the last one wins. */
  readonly cumulative?: true;
  /** The part of its first value that tells an entry from its siblings, when a file is compared with what runs. */
  readonly identifies?: (text: string) => string | undefined;
  /** Other names that slapd takes for the attribute. */
  readonly formerAttributes?: readonly string[];
  /** Set where writing the value that it already has starts something anew, and so counts as a change. */
  readonly restarts?: true;
  /** Set where metadir cannot do what the setting asks. Any value but `default` is refused, with this reason. */
  readonly unsupported?: string;
}

export type SettingWithDefault<T> = Setting<T> & { readonly default: string };

type Declaration<T> = Omit<Setting<T>, 'directives' | 'values'> & {
  readonly directive?: string | readonly string[];
  readonly values?: Setting['values'];
};

export function setting<T>(declaration: Declaration<T> & { readonly default: string }): SettingWithDefault<T>;
export function setting<T>(declaration: Declaration<T>): Setting<T>;
export function setting<T>({ directive = [], values = 'single', ...rest }: Declaration<T>): Setting<T> {
  return { ...rest, directives: [directive].flat(), values };
}

/**
 * An object class of cn=config. Two classes may hold different settings for one attribute, where its values are read
 * differently; the two then agree in OID, LDAP syntax and `values`.
 */
export interface EntryClass {
  readonly name: string;
  /** A name from an earlier slapd, which it still takes. */
  readonly formerName?: string;
  readonly oid: string;
  readonly must?: readonly Setting[];
  readonly may: readonly Setting[];
  /** Those that a slapd.conf must give first, in this order, since the others need them. */
  readonly leading?: readonly Setting[];
  /** For cn=config or a database: what the files must say differently, there or on a child, for slapd to load them. */
  standIns?(node: ConfigNode, schema: () => Schema, catalog: Catalog): StandIn[];
}

/** slapd is shown this text in place of the entry's own value, or without a text, nothing. */
export interface StandIn {
  readonly entry: ConfigEntry;
  readonly attribute: string;
  readonly text?: string;
}

/** Numbered entries below a database or an overlay, such as a meta database's targets. */
interface ChildTable {
  /** The attribute of the RDN: `olcMetaSub`. */
  readonly naming: Setting<string>;
  /** The RDN value that conversion gives them: `uri`. */
  readonly name: string;
  readonly entryClass: EntryClass;
  /** In slapd.conf each directive of this setting begins a new child, which takes the directives that follow. */
  readonly openedBy: Setting;
}

/** The settings of one type of database or overlay, beyond those that all share. */
export interface KindTable {
  /** As in `database meta` and `olcDatabase={1}meta`. */
  readonly type: string;
  /** The module that slapd needs for it: `back_meta`. */
  readonly module?: string;
  /** The module that this one links against, which slapd must load first. */
  readonly prerequisite?: string;
  /** For a database that shows the server itself: its one name, and the attribute of the root DSE that gives it. */
  readonly fixed?: { readonly suffix: string; readonly listedIn: string };
  /** Set where nobody has access until the database has rules of its own. Its rootdn is then by default its suffix. */
  readonly closed?: true;
  /** What a `backend` section of this type takes. */
  readonly backendClass?: EntryClass;
  readonly entryClass?: EntryClass;
  readonly children?: ChildTable;
  /** For an overlay that a database can have only once. */
  readonly single?: true;
  /** For an overlay that slapd too takes more than once. To repeat any other is an extension. */
  readonly repeatsInSlapd?: true;
  /** For an overlay that keeps a database of its own as its child entry, as pcache does: the types that it may be. */
  readonly childDatabases?: readonly string[];
  /** The auxiliary class that marks such a database. */
  readonly childDatabaseClass?: EntryClass;
}

/** Definitions that are known whether or not their feature is configured. A file may define any of them its own way. */
export interface ModuleSchema extends DefinitionSet {
  /** Those of other modules that these refer to. */
  readonly buildsOn?: readonly ModuleSchema[];
  /** The module without which slapd does not know these attribute types. */
  readonly slapdModule?: string;
}

/** Every table. `config/` knows the shape of cn=config, and learns what may stand in it from here. */
export interface Catalog {
  /** olcGlobal, without the module and schema entries, which `config/` declares itself. */
  readonly global: EntryClass;
  /** olcDatabaseConfig: what every database takes, the frontend included. */
  readonly database: EntryClass;
  /** olcFrontendConfig. */
  readonly frontend: EntryClass;
  readonly databases: readonly KindTable[];
  readonly overlays: readonly KindTable[];
  readonly passwordSchemes: readonly { readonly name: string; readonly slapdModule?: string }[];
  readonly dialects: readonly ConfDialect[];
  /** Each after those that it builds on. */
  readonly schemas: readonly ModuleSchema[];
}
