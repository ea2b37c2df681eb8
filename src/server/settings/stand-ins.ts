import { isNamed } from '../../config/model/layout.ts';
import { type ConfigNode, textsOf } from '../../config/model/tree.ts';
import { schemeModules } from '../../config/model/value-modules.ts';
import type { Catalog, StandIn } from '../../config/settings/setting.ts';
import { splitWords } from '../../config/settings/words.ts';
import type { Schema } from '../../schema/model.ts';
import { disabled, rootPassword, sortValues } from './database.ts';
import { attributeOptions } from './global.ts';
import { passwordHash } from './passwords.ts';
import { mayHaveRootPassword } from './root-password.ts';

/** slapd reads cn=config before it loads any module, and the frontend after. */
function hashStandIns({ entry, children }: ConfigNode, catalog: Catalog): StandIn[] {
  const { attribute } = passwordHash;
  const text = textsOf(entry, attribute).join(' ');
  if (schemeModules(text, catalog).length === 0) return [];
  const frontend = children.find((child) => isNamed(child.entry, 'olcDatabase', 'frontend'))?.entry;
  const copies = frontend && !frontend.attributes.has(attribute) ? [{ entry: frontend, attribute, text }] : [];
  return [{ entry, attribute }, ...copies];
}

/** slapd refuses an option that it has already: by name, by a prefix, or built in. */
function optionStandIns({ entry }: ConfigNode): StandIn[] {
  const { attribute } = attributeOptions;
  const all = textsOf(entry, attribute).flatMap((text) => splitWords(text.toLowerCase()));
  const prefixes = all.filter((option) => /[-=]$/.test(option));
  const needed = [...new Set(all)].filter(
    (option) => option !== 'binary' && !prefixes.some((prefix) => prefix !== option && option.startsWith(prefix)),
  );
  if (needed.length === all.length) return [];
  return [needed.length > 0 ? { entry, attribute, text: needed.join(' ') } : { entry, attribute }];
}

export function globalStandIns(root: ConfigNode, _schema: () => Schema, catalog: Catalog): StandIn[] {
  return [...hashStandIns(root, catalog), ...optionStandIns(root)];
}

/** The values of any database that slapd would refuse. None of them has an effect where it stands. */
export function databaseStandIns({ entry }: ConfigNode, schema: () => Schema, catalog: Catalog): StandIn[] {
  const kept: StandIn[] = [];
  const isDisabled = textsOf(entry, disabled.attribute).includes('TRUE');
  if (entry.attributes.has(rootPassword.attribute) && (isDisabled || !mayHaveRootPassword(entry, schema, catalog))) {
    kept.push({ entry, attribute: rootPassword.attribute });
  }
  const sorted = textsOf(entry, sortValues.attribute).flatMap(splitWords);
  if (sorted.some((name) => !schema().attribute(name))) kept.push({ entry, attribute: sortValues.attribute });
  return kept;
}
