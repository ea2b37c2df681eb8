import type { StandIn } from '../../config/setting.ts';
import { type ConfigNode, textsOf } from '../../config/tree.ts';
import { splitWords } from '../../config/words.ts';
import type { Schema } from '../../schema/model.ts';
import { disabled, rootPassword, sortValues, subordinate } from './database.ts';
import { mayHaveRootPassword } from './root-password.ts';

/** The values of any database that slapd would refuse. None of them has an effect where it stands. */
export function databaseStandIns({ entry }: ConfigNode, schema: () => Schema): StandIn[] {
  const kept: StandIn[] = [];
  const [glued] = textsOf(entry, subordinate.attribute);
  if (glued !== undefined && (/^false$/i.test(glued) || entry.name.toLowerCase() === 'frontend')) {
    kept.push({ entry, attribute: subordinate.attribute });
  }
  const isDisabled = textsOf(entry, disabled.attribute).includes('TRUE');
  if (entry.attributes.has(rootPassword.attribute) && (isDisabled || !mayHaveRootPassword(entry, schema))) {
    kept.push({ entry, attribute: rootPassword.attribute });
  }
  const sorted = textsOf(entry, sortValues.attribute).flatMap(splitWords);
  if (sorted.some((name) => !schema().attribute(name))) kept.push({ entry, attribute: sortValues.attribute });
  return kept;
}
