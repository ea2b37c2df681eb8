import { Command } from 'commander';

export function command(): Command {
  return new Command().action(() => {
    throw new Error('history is not built yet');
  });
}
