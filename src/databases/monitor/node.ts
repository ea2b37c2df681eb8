import { generalizedTime } from '../../schema/time.ts';
import type { TargetCommand } from '../../server/status/snapshot.ts';

type Value = string | number | boolean | Date;

/** An entry of cn=Monitor before it has a DN. An attribute that is undefined or has no values is left out. */
export interface MonitorNode {
  readonly cn: string;
  readonly objectClass: string;
  readonly attributes: Readonly<Record<string, Value | readonly Value[] | undefined>>;
  /** Worked out only for a search that goes there. */
  readonly children?: (() => readonly MonitorNode[] | Promise<readonly MonitorNode[]>) | undefined;
  /** Set where the entry stands for a target, and takes commands. */
  readonly target?: Omit<TargetCommand, 'state'>;
}

export function container(
  cn: string,
  children?: MonitorNode['children'],
  attributes: MonitorNode['attributes'] = {},
): MonitorNode {
  return { cn, objectClass: 'monitorContainer', attributes, children };
}

export function counter(cn: string, monitorCounter: number | undefined): MonitorNode {
  return { cn, objectClass: 'monitorCounterObject', attributes: { monitorCounter } };
}

export function monitored(cn: string, attributes: MonitorNode['attributes']): MonitorNode {
  return { cn, objectClass: 'monitoredObject', attributes };
}

export function formatValue(value: Value): string {
  if (value instanceof Date) return generalizedTime(value);
  return typeof value === 'boolean' ? String(value).toUpperCase() : String(value);
}

/** slapd's names for the operations, in its order. */
export const OPERATION_NAMES = [
  ['bind', 'Bind'],
  ['unbind', 'Unbind'],
  ['search', 'Search'],
  ['compare', 'Compare'],
  ['modify', 'Modify'],
  ['rename', 'Modrdn'],
  ['add', 'Add'],
  ['delete', 'Delete'],
  ['abandon', 'Abandon'],
  ['extended', 'Extended'],
] as const;
