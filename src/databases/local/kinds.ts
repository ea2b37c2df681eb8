import type { DatabaseKind } from '../../server/kind.ts';
import { berkeleyTables, ldifTable, mdbTable } from './settings.ts';

export const localKinds: readonly DatabaseKind[] = [mdbTable, ...berkeleyTables, ldifTable].map((table) => ({
  ...table,
  compile(section) {
    throw section.error(`database ${table.type} cannot be served yet`);
  },
}));
