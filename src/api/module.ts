import type { AccessPolicy } from '../access/policy/policy.ts';
import type { Prohibition } from '../access/restrictions/settings.ts';
import type { Build } from '../config/compile/build.ts';
import type { ConfDialect } from '../config/settings/dialect.ts';
import type { Section } from '../config/settings/section.ts';
import type { EntryClass, KindTable, ModuleSchema } from '../config/settings/setting.ts';
import type { Control } from '../ldap/control.ts';
import type { Dn } from '../ldap/dn.ts';
import type { ExtendedRequest, Request } from '../ldap/request.ts';
import type { Result } from '../ldap/result.ts';
import type { Logger } from '../log/logger.ts';
import type { Schema } from '../schema/model.ts';
import type { Activity } from './activity.ts';
import type { Database, Directory, Mount } from './database.ts';
import type { MonitorNode, MonitorSubject } from './monitor.ts';
import type { InternalOperation, Operation } from './operation.ts';
import type { Passwords, PasswordScheme } from './passwords.ts';
import type { SaslMechanism } from './sasl.ts';
import type { ExpectationStatus } from './status.ts';

/** What a database, or an overlay on it, is compiled with. */
export interface CompileContext {
  readonly build: Build;
  readonly schema: Schema;
  readonly log: Logger;
  readonly activity: Activity;
  readonly modules: readonly Module[];
  readonly passwords: Passwords;
  /** cn=config itself and the frontend, for the global settings that a database falls back on. */
  readonly global: Section;
  readonly frontend: Section;
  /** The database's own entry; for an overlay, that of the database below. */
  readonly database: Section;
  /** For an overlay on the frontend, the empty DN. */
  readonly suffixes: readonly Dn[];
  readonly rootDn: Dn | undefined;
  readonly access: AccessPolicy;
  /** The databases before this one that serve requests. Any that lies inside this one's suffix is among them. */
  readonly earlier: readonly ConfiguredMount[];
  /**
   * Runs `run` when the configuration goes live, and again `milliseconds` after each run has ended, in one worker only.
   * The key says what the task is: one that the next generation names too goes on undisturbed, and any other is stopped.
   */
  task(key: string, milliseconds: number, run: (operation: InternalOperation) => Promise<void>): void;
}

export interface ConfiguredMount {
  readonly section: Section;
  readonly mount: Mount;
}

export interface DatabaseKind extends KindTable {
  /** Set where the target judges search, compare, auth and write access, unless `metadir-strict-access` is on. */
  readonly delegatesAccess?: true;
  compile(section: Section, context: CompileContext): Database;
}

export interface OverlayKind extends KindTable {
  /**
   * Puts it above the database's access rules, and so above all overlays without this. It then sees only what the
   * client may read, and what it adds is not judged again.
   */
  readonly aboveAccess?: true;
  /** Set if it renames or hides what searches return. Adding, changing or removing it then ends those that last. */
  readonly changesEntries?: true;
  compile(section: Section, below: Database, context: CompileContext): Database;
}

export interface ControlKind {
  readonly oid: string;
  /** For diagnostics. */
  readonly name: string;
  /** The requests that it can go with, once each. Without this, it is not checked at all. */
  readonly requests?: readonly Request['kind'][];
  readonly value?: 'absent' | 'present';
  /** Throws for a value that is not well formed, or too large. */
  check?(control: Control): unknown;
  /** The word of `disallow` under which it must be critical. */
  readonly criticalUnder?: Prohibition;
  /** Whether the root DSE lists it. */
  readonly announced?: true;
  /** Whether a proxy may send it on any connection: it shows nothing that is hidden, and its names are rewritten. */
  readonly forwarded?: true;
  /** Whether a search with it may stay open to report changes. */
  readonly waitsForChanges?: true;
}

export interface ExtendedKind {
  readonly oid: string;
  /** What the log says of a request. */
  describe(request: ExtendedRequest): string;
  /** False where the configuration does not allow it. */
  available?(directory: Directory): boolean;
  readonly announced?: true;
  /** The database whose restrictions hold: by default the frontend. `router` if it goes on to `allDatabases`. */
  restrictedBy?(request: ExtendedRequest, operation: Operation): Mount | 'router' | undefined;
  perform(request: ExtendedRequest, operation: Operation): Promise<Result> | Result;
}

/** What a feature that belongs to no database adds to one generation. */
export interface GlobalPart {
  /**
   * Why this generation, the `candidate`, may not replace the running one. It is asked before a change is stored, unless
   * that is forced, and holds up later changes until it resolves.
   */
  vet?(candidate: Directory, running: Directory, warn: (text: string) => void): Promise<string | undefined>;
  expectations?(): readonly ExpectationStatus[];
}

/** A feature. Its controls and extended operations exist while one of its databases or overlays is configured, if it has any. */
export interface Module {
  /** Those of an overlay or a database belong to its kind. These stand on cn=config, or on every database. */
  readonly settings?: { readonly global?: Extension; readonly database?: Extension };
  readonly slapdConf?: ConfDialect;
  readonly schema?: ModuleSchema;
  readonly databases?: readonly DatabaseKind[];
  readonly overlays?: readonly OverlayKind[];
  readonly controls?: readonly ControlKind[];
  readonly extendedOperations?: readonly ExtendedKind[];
  readonly saslMechanisms?: readonly SaslMechanism[];
  readonly passwordSchemes?: readonly PasswordScheme[];
  /** The entries of cn=Monitor below one of its databases or overlays. Called only when a request goes there. */
  monitor?(subject: MonitorSubject): readonly MonitorNode[] | Promise<readonly MonitorNode[]>;
  /** Called once for each generation, with the frontend's context. */
  global?(context: CompileContext): GlobalPart | undefined;
  /** Wraps a database below all of its overlays. It is called for every database, and so is the next. */
  beneath?(bare: Database, context: CompileContext): Database;
  /** Wraps a database above its access rules, and above its overlays but for those with `aboveAccess`. */
  around?(mount: Mount, context: CompileContext): Mount;
}

/** More for an object class of cn=config. */
type Extension = Pick<EntryClass, 'may' | 'standIns'>;
