import { Command } from 'commander';

export function command(): Command {
  return new Command().action(() => {
    throw new Error('acl is not built yet');
  });
}
