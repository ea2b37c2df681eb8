import { typeOf } from '../ldap/entry.ts';
import type { AttributeType, Schema } from './model.ts';

export function isSubtype(type: AttributeType | undefined, ancestor: AttributeType): boolean {
  for (let step = type; step; step = step.superior) if (step === ancestor) return true;
  return false;
}

/** The options of a description, in lower case. */
export function optionsOf(description: string): string[] {
  return description.includes(';') ? description.toLowerCase().split(';').slice(1) : [];
}

/** An option that ends in `-` stands for a range: `lang-en-` covers `lang-en` and `lang-en-gb`. */
function covers(wanted: string, option: string): boolean {
  return option === wanted || (wanted.endsWith('-') && `${option}-`.startsWith(wanted));
}

/** Tells the descriptions that `wanted` stands for: its type or a subtype, with at least its options. */
export function descriptionMatcher(wanted: string, schema: Schema): (description: string) => boolean {
  const type = schema.attribute(wanted);
  const name = type ? '' : typeOf(wanted).toLowerCase();
  const hasType = (description: string): boolean =>
    type ? isSubtype(schema.attribute(description), type) : typeOf(description).toLowerCase() === name;
  const options = optionsOf(wanted);
  if (options.length === 0) return hasType;
  return (description) =>
    hasType(description) && options.every((option) => optionsOf(description).some((held) => covers(option, held)));
}

/** slapd's spelling: the type's first name, then `binary`, then the other options in order. Unknown types stay. */
export function spellDescription(description: string, schema: Schema): string {
  const type = schema.attribute(description);
  if (!type || !description.includes(';')) return type?.name ?? description;
  const options = new Set(optionsOf(description));
  const binary = options.delete('binary') ? ['binary'] : [];
  return [type.name, ...binary, ...[...options].sort()].join(';');
}
