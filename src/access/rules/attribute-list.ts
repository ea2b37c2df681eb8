import { ConfigError } from '../../config/error.ts';
import type { AttributeType, ObjectClass, Schema } from '../../schema/model.ts';

/** An attribute description, or a pseudo-attribute, taken apart. */
export interface Description {
  /** In lower case, without options. */
  readonly name: string;
  readonly type: AttributeType | undefined;
  readonly options: readonly string[];
}

type Item =
  | { readonly kind: 'attribute'; readonly description: Description; readonly withSubtypes: boolean }
  | { readonly kind: 'class' | 'notClass'; readonly objectClass: ObjectClass };

const PSEUDO_ATTRIBUTES = ['entry', 'children'];

export function describe(text: string, schema: Schema): Description {
  const [name = '', ...options] = text.toLowerCase().split(';');
  return { name, options, type: PSEUDO_ATTRIBUTES.includes(name) ? undefined : schema.attribute(name) };
}

function isBelow(type: AttributeType | undefined, above: AttributeType | undefined): boolean {
  return type !== undefined && (type === above || isBelow(type.superior, above));
}

/** An option that ends in a dash, as `lang-` does, stands for all that begin with it. */
function hasOption(options: readonly string[], wanted: string): boolean {
  if (!wanted.endsWith('-')) return options.includes(wanted);
  return options.some((option) => `${option}-`.startsWith(wanted));
}

/** Whether `description` is `general`, one of its subtypes, or either with more options. */
export function covers(general: Description, description: Description): boolean {
  const sameType = general.type ? isBelow(description.type, general.type) : general.name === description.name;
  return sameType && general.options.every((option) => hasOption(description.options, option));
}

function classAllows(objectClass: ObjectClass, type: AttributeType | undefined): boolean {
  if (objectClass.name === 'extensibleObject') return true;
  if (!type) return false;
  return objectClass.must.has(type) || objectClass.may.has(type) || classAllows(objectClass, type.superior);
}

function parseItem(text: string, schema: Schema): Item {
  const bare = text.replace(/^[-@+!]/, '');
  const description = describe(bare, schema);
  if (!/^[@+!]/.test(text) && (description.type || PSEUDO_ATTRIBUTES.includes(description.name))) {
    return { kind: 'attribute', description, withSubtypes: !text.startsWith('-') };
  }
  const objectClass = text.startsWith('-') ? undefined : schema.objectClass(bare);
  if (objectClass) return { kind: text.startsWith('!') ? 'notClass' : 'class', objectClass };
  throw new ConfigError(`"${text}" is no attribute or object class in the schema; mend the name or define it`);
}

/** The `attrs=` of a rule. */
export class AttributeList {
  readonly #items: readonly Item[];

  constructor(text: string, schema: Schema) {
    const names = text.split(',').map((name) => name.trim());
    this.#items = (text === '' ? names : names.filter((name) => name !== '')).map((name) => parseItem(name, schema));
  }

  /** The type that it names, if it names just one. */
  get onlyType(): AttributeType | undefined {
    const [item, ...more] = this.#items;
    return item?.kind === 'attribute' && more.length === 0 ? item.description.type : undefined;
  }

  /** The attribute types that it names itself, not through a class. */
  get names(): string[] {
    return this.#items.flatMap((item) => (item.kind === 'attribute' ? (item.description.type?.name ?? []) : []));
  }

  includes(description: Description): boolean {
    for (const item of this.#items) {
      if (item.kind === 'attribute') {
        const typeFits = item.withSubtypes || item.description.type === description.type;
        if (typeFits && covers(item.description, description)) return true;
      } else {
        const allowed = classAllows(item.objectClass, description.type);
        // As in slapd, a `!class` has the last word.
        if (item.kind === 'notClass') return !allowed;
        if (allowed) return true;
      }
    }
    return false;
  }

  /** Whether it may treat some subtype or option of `general` differently from `general` itself. */
  singlesOutPartOf(general: Description): boolean {
    const isPart = (type: AttributeType | undefined): boolean => isBelow(type?.superior, general.type);
    return this.#items.some((item) => {
      if (item.kind !== 'attribute') return [...item.objectClass.must, ...item.objectClass.may].some(isPart);
      const { type, options } = item.description;
      const related = isBelow(type, general.type) || isBelow(general.type, type);
      return isPart(type) || (related && (options.length > 0 || !item.withSubtypes));
    });
  }
}
