import type { Section } from '../../../config/settings/section.ts';
import type { Setting, SettingWithDefault } from '../../../config/settings/setting.ts';

/** A target's settings, with its database's behind them. In `database ldap` the two are one entry. */
export class TargetSection {
  readonly own: Section;
  readonly database: Section;

  constructor(own: Section, database: Section) {
    this.own = own;
    this.database = database;
  }

  /** The entry that decides a setting. */
  holder(setting: Setting): Section {
    return this.own.has(setting) ? this.own : this.database;
  }

  get<T>(setting: SettingWithDefault<T>): T;
  get<T>(setting: Setting<T>): T | undefined;
  get<T>(setting: Setting<T>): T | undefined {
    return this.holder(setting).get(setting);
  }

  /** The database's values and then the target's. */
  both<T>(setting: Setting<T>): T[] {
    return [...new Set([this.database, this.own])].flatMap((section) => section.all(setting));
  }
}
