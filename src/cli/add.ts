import { Command } from 'commander';

export function command(): Command {
  return new Command().action(() => {
    throw new Error('add is not built yet');
  });
}
