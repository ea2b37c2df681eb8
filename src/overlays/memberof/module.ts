import type { Module } from '../../api/module.ts';
import { takesTriggers } from '../trigger.ts';
import { MemberOf } from './member-of.ts';
import { memberOfSchema } from './schema.ts';
import { memberOfClass } from './settings.ts';

const STORING_TYPES = ['mdb', 'bdb', 'hdb', 'ldif'];

export const memberofModule: Module = {
  schema: memberOfSchema,
  overlays: [
    {
      type: 'memberof',
      module: 'memberof',
      entryClass: memberOfClass,
      compile(section, below, { database, rootDn }) {
        if (takesTriggers(below)) return below.withTrigger(new MemberOf(section, rootDn));
        const type = database.entry.name.toLowerCase();
        if (type === 'frontend') throw section.error('memberof cannot be global; put it on each database with groups');
        if (STORING_TYPES.includes(type)) throw section.error("put memberof before the database's other overlays");
        // Behind a proxy it is the target that keeps memberOf, and its values pass.
        return below;
      },
    },
  ],
};
