import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openTables, raiseVersion } from '../../../src/databases/local/lmdb/tables.ts';
import { scratchFolder } from '../../support/system.ts';

test('an mdb file has a reader slot for each of 256 workers, and for tools beside them', async () => {
  const tables = openTables(join(scratchFolder(), 'data'), 0o600);
  // A write in between makes each take a slot of its own, as another process would.
  const readers = Array.from({ length: 300 }, () => {
    tables.root.transactionSync(() => raiseVersion(tables));
    tables.root.resetReadTxn();
    return tables.root.useReadTransaction();
  });
  const versions = readers.map((transaction) => tables.counters.get('version', { transaction }));
  expect(new Set(versions).size).toBe(300);
  for (const reader of readers) reader.done();
  await tables.root.close();
});
