// What a feature teaches the reader of slapd.conf, beyond its settings.
import type { Findings, Statement } from '../slapd-conf/statement.ts';

/** The directives from one `database` line to the next. Those before the first are the frontend's. */
export interface StatementBlock {
  /** In lower case. */
  readonly type: string;
  readonly statements: readonly Statement[];
}

/** What an old form may ask about the kinds of database and overlay. */
export interface Kinds {
  /** Whether this type of database has numbered children, such as targets. */
  hasChildren(type: string): boolean;
  /** Whether the first argument of this directive is the type of a database that it sets up. */
  opensDatabase(key: string): boolean;
}

/** Gives a section's directives in today's spelling. */
export type Rewrite = (section: StatementBlock, findings: Findings, kinds: Kinds) => readonly Statement[];

export interface OldForm {
  /**
   * The lowest runs first, and each sees what those before it wrote. Directives get today's names at 100, and their
   * arguments today's form from 200. From 300 they are joined, or moved to where they now belong.
   */
  readonly order: number;
  readonly rewrite: Rewrite;
}

/** Directives are given in lower case. */
export interface ConfDialect {
  readonly oldForms?: readonly OldForm[];
  /** For an old form that reaches across sections. It runs after all of `oldForms`. */
  rewriteFile?(sections: readonly StatementBlock[], findings: Findings): readonly StatementBlock[];
  /** Directives whose argument is a password, the old ones included. No diagnostic shows it. */
  readonly passwordDirectives?: readonly string[];
  /** Directives that take a pattern or a DN, where a single backslash is probably a mistake. */
  readonly patternDirectives?: readonly string[];
  /** What to say of a directive that is not known, if the feature can tell what was meant. */
  advise?(key: string): string | undefined;
}
