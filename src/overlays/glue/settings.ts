import { type ConfigNode, textsOf } from '../../config/model/tree.ts';
import { setting, type StandIn, type Syntax } from '../../config/settings/setting.ts';
import { onlyWord, parseKeyword } from '../../config/settings/syntaxes.ts';

const SUBORDINATE_USAGE = '[advertise]';

const subordination: Syntax<'no' | 'yes' | 'advertise'> = {
  ldap: 'exactString',
  usage: SUBORDINATE_USAGE,
  parse: (text) =>
    ({ TRUE: 'yes', FALSE: 'no', advertise: 'advertise' } as const)[parseKeyword(text, ['TRUE', 'FALSE', 'advertise'])],
  fromDirective: ({ args }) => [
    args.length === 0 ? 'TRUE' : parseKeyword(onlyWord(args, SUBORDINATE_USAGE), ['TRUE', 'FALSE', 'advertise']),
  ],
  toDirective: (text) => ({ args: text.toUpperCase() === 'TRUE' ? [] : [text] }),
};

export const subordinate = setting({
  attribute: 'olcSubordinate',
  directive: 'subordinate',
  oid: 'OLcfgDbAt:0.15',
  syntax: subordination,
  default: 'FALSE',
  summary:
    'Glues the database to the one above it, so that searches there reach it. `advertise` lists it in the root DSE.',
});

/** slapd refuses these, and they have no effect. */
export function standIns({ entry }: ConfigNode): StandIn[] {
  const { attribute } = subordinate;
  const [value] = textsOf(entry, attribute);
  const idle = value !== undefined && (/^false$/i.test(value) || entry.name.toLowerCase() === 'frontend');
  return idle ? [{ entry, attribute }] : [];
}
