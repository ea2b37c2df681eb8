import { setting } from '../../config/settings/setting.ts';
import { boolean, integer } from '../../config/settings/syntaxes.ts';

export const lastBind = setting({
  attribute: 'olcLastBind',
  directive: 'lastbind',
  oid: 'OLcfgDbAt:0.22',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Whether a database that stores entries records the time of each successful bind in `pwdLastSuccess`.',
});

export const lastBindPrecision = setting({
  attribute: 'olcLastBindPrecision',
  directive: 'lastbind-precision',
  oid: 'OLcfgDbAt:0.23',
  syntax: integer(),
  default: '0',
  summary: 'Seconds for which `lastbind` leaves a recorded time as it is, to save writes.',
});
