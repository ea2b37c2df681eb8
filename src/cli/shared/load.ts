// What add and modify share.
import { createReadStream, statSync } from 'node:fs';
import type { Command } from 'commander';
import { writeContextCsn } from '../../databases/local/context-csn.ts';
import { Loader } from '../../databases/local/loader.ts';
import type { OfflineDatabases } from '../../databases/local/offline.ts';
import type { ValueCheck } from '../../databases/local/salvage.ts';
import { LdifError, type LdifRecord, readLdif } from '../../ldap/ldif/ldif.ts';
import { meansConfig, Progress, sourceOf, toolCommand, type ToolFlags, withDatabases } from './database-tool.ts';
import { addConfig, modifyConfig } from './offline-config.ts';
import { includedSchema, orBundledSchema } from './stock-schemas.ts';
import { wholeNumber } from './whole-number.ts';

type Tool = 'add' | 'modify';

interface LoadFlags extends ToolFlags {
  readonly l?: string;
  readonly j?: number;
  readonly s?: boolean;
  readonly S?: number;
  readonly u?: boolean;
  readonly w?: boolean;
}

const DONE = { add: 'added', modify: 'modified', delete: 'deleted', rename: 'renamed' } as const;

/** The records of the input from line `-j` on, with the faults of the unreadable ones in their places. */
class Input {
  readonly #tool: Tool;
  readonly #flags: LoadFlags;
  readonly #size: number;
  #bytesRead = 0;

  constructor(tool: Tool, flags: LoadFlags) {
    this.#tool = tool;
    this.#flags = flags;
    this.#size = flags.l === undefined ? 0 : statSync(flags.l).size;
  }

  get share(): string {
    return this.#size === 0 ? '' : `, ${Math.floor((this.#bytesRead / this.#size) * 100)}%`;
  }

  async *items(): AsyncGenerator<LdifRecord | LdifError> {
    const { l: file = 'standard input', j: firstLine = 0 } = this.#flags;
    const faults: LdifError[] = [];
    const isDue = (item: LdifRecord | LdifError): boolean => item.file !== file || item.line >= firstLine;
    const standIn = meansConfig(this.#flags) ? includedSchema : undefined;
    for await (const record of readLdif(this.#chunks(), file, { onError: (fault) => faults.push(fault), standIn })) {
      if (faults.length > 0) yield* faults.splice(0).filter(isDue);
      if (isDue(record)) yield this.#screen(record);
    }
    yield* faults.filter(isDue);
  }

  #screen(record: LdifRecord): LdifRecord | LdifError {
    if (this.#tool === 'modify' || record.request.kind === 'add') return record;
    return new LdifError('this is a change, not an entry; apply it with "metadir modify"', record.file, record.line);
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    const stream: AsyncIterable<Buffer> = this.#flags.l === undefined ? process.stdin : createReadStream(this.#flags.l);
    for await (const chunk of stream) {
      this.#bytesRead += chunk.length;
      yield chunk;
    }
  }
}

async function loadConfig(tool: Tool, flags: LoadFlags): Promise<void> {
  const input = new Input(tool, { ...flags, l: flags.l && orBundledSchema(flags.l) });
  const records: LdifRecord[] = [];
  for await (const item of input.items()) {
    if (item instanceof LdifError) throw item;
    records.push(item);
  }
  await (tool === 'add' ? addConfig : modifyConfig)(sourceOf(flags), records, { dryRun: flags.u ?? false });
}

async function loadData(tool: Tool, input: Input, flags: LoadFlags, databases: OfflineDatabases): Promise<void> {
  const progress = new Progress();
  let count = 0;
  const loader = new Loader(databases, {
    checksSchema: !flags.s && flags.o?.['schema-check'] !== 'no',
    valueCheck: flags.o?.['value-check'] as ValueCheck,
    serverId: flags.S,
    dryRun: flags.u ?? false,
    keepGoing: flags.c ?? false,
    onStored({ kind, dn }) {
      count++;
      if (flags.v) console.error(`${DONE[kind]}: "${dn.text}"`);
      else progress.update(() => `${count} records${input.share}`);
    },
    onWarning({ message }) {
      progress.clear();
      console.error(`warning: ${message}`);
    },
    onFault(fault) {
      progress.clear();
      console.error(`metadir ${tool}: ${fault.message}`);
      process.exitCode = 1;
    },
  });
  await loader.load(input.items()).finally(() => progress.clear());
  if (flags.w && !flags.u) await writeContextCsn(databases);
}

export function loadCommand(tool: Tool): Command {
  return toolCommand('schema-check=yes|no or value-check=yes|no', {
    'schema-check': /^(?:yes|no)$/,
    'value-check': /^(?:yes|no)$/,
  })
    .option('-l <file>', 'the LDIF to read; by default standard input')
    .option('-c', 'skip a bad record and go on; the exit code is still 1')
    .option('-j <line>', 'skip the records before this line', wholeNumber(0, Number.MAX_SAFE_INTEGER))
    .option('-s', 'do not check entries against the schema')
    .option('-u', 'check the input and store nothing')
    .option('-v', 'name each entry')
    .option('-S <id>', 'the server ID in new entryCSN values', wholeNumber(0, 4095))
    .option('-w', 'write contextCSN into the suffix entry')
    .option('-q', 'has no effect; loading is always both batched and safe')
    .action(async (flags: LoadFlags) => {
      if (meansConfig(flags)) return loadConfig(tool, flags);
      const input = new Input(tool, flags);
      await withDatabases(flags, (databases) => loadData(tool, input, flags, databases), { loading: tool === 'add' });
    });
}
