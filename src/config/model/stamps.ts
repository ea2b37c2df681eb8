import type { Catalog } from '../settings/setting.ts';
import { shapeOf } from './layout.ts';
import { type ConfigEntry, type ConfigNode, withValues } from './tree.ts';

let lastMicroseconds = 0;

/** YYYYMMDDhhmmss. `toISOString` would load the time zones, which adds 6 ms to every start. */
function utcDigits(date: Date): string {
  const day = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
  const time = [date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()];
  return [...day, ...time].map((part) => String(part).padStart(2, '0')).join('');
}

/** The time as a generalized time, and a change sequence number that is greater than all before it. */
export function tick(serverId = 0): { time: string; csn: string } {
  lastMicroseconds = Math.max(lastMicroseconds + 1, Date.now() * 1000);
  const seconds = utcDigits(new Date(lastMicroseconds / 1000));
  const fraction = String(lastMicroseconds % 1_000_000).padStart(6, '0');
  return {
    time: `${seconds}Z`,
    csn: `${seconds}.${fraction}Z#000000#${serverId.toString(16).padStart(3, '0')}#000000`,
  };
}

function stamped(entry: ConfigEntry, author: string, structuralClass?: string): ConfigEntry {
  const { time, csn } = tick();
  const texts = {
    ...(structuralClass && { structuralObjectClass: structuralClass, creatorsName: author, createTimestamp: time }),
    entryCSN: csn,
    modifiersName: author,
    modifyTimestamp: time,
  };
  const values = Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, [{ text }]]));
  return { ...withValues(entry, values), origin: entry.origin };
}

/**
 * Sets the operational attributes of the entries that are new or changed in `after`; each gets its own entryCSN. An
 * entry that is new and has one already, as in a dump, stays as it is. Without `before`, all are new.
 */
export function stampChanges(
  before: ConfigNode | undefined,
  after: ConfigNode,
  author: string,
  catalog: Catalog,
): ConfigNode {
  const visit = (old: ConfigNode | undefined, node: ConfigNode, parent?: ConfigEntry): ConfigNode => {
    if (old === node) return node;
    let { entry, children } = node;
    if (old && old.entry !== entry) entry = stamped(entry, author);
    else if (!old && !entry.attributes.has('entryCSN')) {
      entry = stamped(entry, author, shapeOf(entry, parent, catalog).structural.name);
    }
    if (old?.children !== children) {
      const oldById = new Map(old?.children.map((child) => [child.entry.id, child]));
      children = children.map((child) => visit(oldById.get(child.entry.id), child, entry));
    }
    return { entry, children };
  };
  return visit(before, after);
}
