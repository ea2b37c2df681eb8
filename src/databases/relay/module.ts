import { accessRules } from '../../access/settings.ts';
import type { CompileContext, Module } from '../../api/module.ts';
import type { Section } from '../../config/settings/section.ts';
import { setting } from '../../config/settings/setting.ts';
import { dn } from '../../config/settings/syntaxes.ts';
import { isWithin } from '../../ldap/dn.ts';
import { suffix } from '../../server/settings/database.ts';
import { relay } from './relay.ts';

const destination = setting({
  attribute: 'olcRelay',
  oid: 'OLcfgDbAt:5.1',
  directive: 'relay',
  syntax: dn,
  summary: 'A DN whose database gets every request. Without it, the rewritten DN of each request picks the database.',
});

function review(section: Section, { build, global }: CompileContext): void {
  const fixed = section.get(destination);
  const reachable = global
    .children('olcDatabase')
    .filter(
      (other) => other.entry !== section.entry && other.all(suffix).some((top) => !fixed || isWithin(fixed, top)),
    );
  if (fixed && reachable.length === 0)
    build.warn(`no other database has a suffix for "${fixed.text}"`, section.place(destination));
  if (!section.has(accessRules) && reachable.some((other) => other.has(accessRules))) {
    const reason = "the real database's rules for reading do not apply through a relay; give the relay access rules";
    build.warn(reason, section.place());
  }
}

export const relayModule: Module = {
  databases: [
    {
      type: 'relay',
      module: 'back_relay',
      entryClass: { name: 'olcRelayConfig', oid: 'OLcfgDbOc:5.1', may: [destination] },
      compile(section, context) {
        review(section, context);
        return relay(section.entry.id, destination, section.get(destination));
      },
    },
  ],
};
