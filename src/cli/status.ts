import { Command } from 'commander';

export function command(): Command {
  return new Command().action(() => {
    throw new Error('status is not built yet');
  });
}
