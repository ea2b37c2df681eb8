import type { CompileContext } from '../../api/module.ts';
import type { MonitorNode } from '../../api/monitor.ts';
import type { Section } from '../../config/settings/section.ts';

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

/** What the databases and overlays of this worker report, by topic. */
class Reporters {
  readonly #readers = new Map<string, () => unknown>();

  add(topic: string, read: () => unknown): () => void {
    this.#readers.set(topic, read);
    return () => {
      if (this.#readers.get(topic) === read) this.#readers.delete(topic);
    };
  }

  read(topic: string): unknown[] {
    const read = this.#readers.get(topic);
    return read ? [read()] : [];
  }

  close(): void {
    this.#readers.clear();
  }
}

function topicOf({ entry }: Section): string {
  return `monitor ${entry.id}`;
}

/**
 * Lets a module's `monitor` see what the database or overlay of `section` keeps in this worker's memory. `read` is
 * called only when somebody looks, and returns plain data. Call this while compiling.
 */
export function reportToMonitor(section: Section, { build, activity }: CompileContext, read: () => unknown): void {
  const reporters = build.resource(Reporters, '', () => new Reporters());
  const topic = topicOf(section);
  // A function of its own for each generation, so that the old one's end leaves the new one's in place.
  build.whileLive(() => reporters.add(topic, () => read()));
  build.whileLive(() => activity.siblings.answer(topic, () => read()));
}

export type ReportReader = <Report>(section: Section) => Promise<Report[]>;

/** The other end of `reportToMonitor`. */
export function reportReader({ build, activity }: CompileContext): ReportReader {
  const reporters = build.resource(Reporters, '', () => new Reporters());
  return async <Report>(section: Section) => {
    const topic = topicOf(section);
    return [...(reporters.read(topic) as Report[]), ...(await activity.siblings.ask<Report>(topic))];
  };
}
