import type { Section } from '../../../config/settings/section.ts';
import type { Schema } from '../../../schema/model.ts';
import { type IndexSpec, readIndexes } from '../index-setting.ts';
import { envFlags, fileMode, noSync } from '../settings.ts';

export interface LmdbOptions {
  readonly schema: Schema;
  readonly indexes: readonly IndexSpec[];
  /** Whether a commit waits for the disk. */
  readonly durable: boolean;
  readonly fileMode: number;
}

export function readLmdbOptions(database: Section): LmdbOptions {
  return {
    schema: database.schema,
    indexes: readIndexes(database),
    durable: !database.get(noSync) && !database.all(envFlags).flat().includes('nosync'),
    fileMode: database.get(fileMode),
  };
}
