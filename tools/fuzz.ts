// Feeds changed and inflated inputs to our own parsers, and reports all that is neither an answer nor a clean refusal.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { wholeNumber } from '../src/cli/shared/whole-number.ts';
import { Campaign, type Parser } from './fuzz/campaign.ts';
import { configParsers } from './fuzz/config-parsers.ts';
import { protocolParsers } from './fuzz/protocol-parsers.ts';

const parsers: Record<string, Parser> = { ...protocolParsers, ...configParsers };
const positive = wholeNumber(1, Number.MAX_SAFE_INTEGER);

const command = new Command('npm run fuzz --')
  .addArgument(new Argument('[parsers...]', 'by default all').choices(Object.keys(parsers)))
  .option('--seed <n>', 'which inputs to try', positive, 1)
  .option('--seconds <n>', 'processor time for each parser', positive, 10)
  .option('--inputs <n>', 'stop each parser after so many', positive, Infinity)
  .option('--grow <n>', 'also try one input in so many at growing sizes', positive, 50)
  .parse();
const { seed, seconds, inputs, grow } = command.opts<Record<'seed' | 'seconds' | 'inputs' | 'grow', number>>();

const folder = mkdtempSync(join(tmpdir(), 'metadir-fuzz-'));
process.chdir(folder);
writeFileSync('value', 'a value');
writeFileSync('input', 'dn: cn=included\ncn: included\n');
try {
  for (const name of command.args.length > 0 ? command.args : Object.keys(parsers)) {
    const campaign = new Campaign(parsers[name]!, seed, grow);
    campaign.run(seconds, inputs);
    console.log(`${name}: ${campaign.inputs} inputs, ${campaign.findings.size} findings`);
    for (const { kind, detail, input } of campaign.findings.values()) {
      console.log(`  ${kind}: ${detail}\n    ${JSON.stringify(input)}`);
      process.exitCode = 1;
    }
  }
} finally {
  rmSync(folder, { recursive: true });
}
