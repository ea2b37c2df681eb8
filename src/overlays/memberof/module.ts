import type { Module } from '../../api/module.ts';
import { MemberOf } from './member-of.ts';
import { memberOfSchema } from './schema.ts';
import { memberOfClass } from './settings.ts';

export const memberofModule: Module = {
  schema: memberOfSchema,
  overlays: [
    {
      type: 'memberof',
      module: 'memberof',
      repeatsInSlapd: true,
      entryClass: memberOfClass,
      compile(section, below, { build, database, frontend, rootDn }) {
        if (database.entry === frontend.entry)
          throw section.error('memberof cannot be global; put it on each database with groups');
        // A proxy has no store: it is the target that keeps memberOf, and its values pass.
        const { stores = [] } = below.capabilities;
        if (stores.length > 1)
          build.warn('memberof links a group only to members in the same glued database', section.place());
        for (const store of stores) store.addHook(new MemberOf(section, rootDn));
        return below;
      },
    },
  ],
};
