import type { AccessPolicy } from '../access/policy/policy.ts';
import type { Build } from '../config/compile/build.ts';
import type { Section } from '../config/settings/section.ts';
import type { KindTable } from '../config/settings/setting.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Logger } from '../log/logger.ts';
import type { Schema } from '../schema/model.ts';
import type { Activity } from './activity.ts';
import type { Database } from './database.ts';

/** What a database, or an overlay on it, is compiled with. */
export interface CompileContext {
  readonly build: Build;
  readonly schema: Schema;
  readonly log: Logger;
  readonly activity: Activity;
  /** cn=config itself and the frontend, for the global settings that a database falls back on. */
  readonly global: Section;
  readonly frontend: Section;
  /** The database's own entry; for an overlay, that of the database below. */
  readonly database: Section;
  /** For an overlay on the frontend, the empty DN. */
  readonly suffixes: readonly Dn[];
  readonly rootDn: Dn | undefined;
  readonly access: AccessPolicy;
}

export interface DatabaseKind extends KindTable {
  /** Set where the target judges search, compare, auth and write access, unless `metadir-strict-access` is on. */
  readonly delegatesAccess?: true;
  compile(section: Section, context: CompileContext): Database;
}

export interface OverlayKind extends KindTable {
  compile(section: Section, below: Database, context: CompileContext): Database;
  /** Wraps a database below all of its overlays. It is called for every database, with this overlay or without. */
  beneath?(bare: Database, context: CompileContext): Database;
}
