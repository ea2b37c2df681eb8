import { randomUUID } from 'node:crypto';
import { memoize } from '../../util/memoize.ts';
import type { Origin } from '../error.ts';
import { settingsOfClass } from '../model/layout.ts';
import type { ConfigNode, ConfigValue } from '../model/tree.ts';
import type { EntryClass, Setting } from '../settings/setting.ts';

/** An entry of cn=config while the file is still being read. */
export class EntryBuilder {
  readonly naming: string;
  readonly name: string;
  readonly origin: Origin | undefined;
  readonly children: EntryBuilder[] = [];
  readonly #attributes = new Map<string, ConfigValue[]>();

  constructor(naming: string, name: string, classes: readonly string[], origin?: Origin) {
    this.naming = naming;
    this.name = name;
    this.origin = origin;
    this.values('objectClass').push(...classes.map((text) => ({ text, origin })));
  }

  /** The list itself, to read or to change. */
  values(attribute: string): ConfigValue[] {
    if (!this.#attributes.has(attribute)) this.#attributes.set(attribute, []);
    return this.#attributes.get(attribute)!;
  }

  toNode(): ConfigNode {
    const attributes = new Map([...this.#attributes].filter(([, values]) => values.length > 0));
    return {
      entry: { id: randomUUID(), naming: this.naming, name: this.name, attributes, origin: this.origin },
      children: this.children.map((child) => child.toNode()),
    };
  }
}

/** The settings of a class by directive, in lower case. */
export const directivesOf = memoize((entryClass: EntryClass): ReadonlyMap<string, Setting> => {
  const settings = settingsOfClass(entryClass);
  return new Map(settings.flatMap((setting) => setting.directives.map((name) => [name.toLowerCase(), setting])));
});
