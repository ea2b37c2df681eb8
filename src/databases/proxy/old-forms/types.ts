import type { StatementBlock } from '../../../config/settings/dialect.ts';

export function isProxy({ type }: StatementBlock): boolean {
  return type === 'ldap' || hasTargets(type);
}

export function hasTargets(type: string): boolean {
  return type === 'meta' || type === 'asyncmeta';
}
