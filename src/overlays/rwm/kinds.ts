import type { Section } from '../../config/section.ts';
import { setting } from '../../config/setting.ts';
import { boolean, keyword } from '../../config/syntaxes.ts';
import { accessRules } from '../../access/settings.ts';
import { compileRewriting, type Rewriting, rwmMap, rwmRewrite } from '../../rewrite/settings.ts';
import type { CompileContext, OverlayKind } from '../../server/kind.ts';
import { rwm } from './rwm.ts';

const absoluteFilters = setting({
  attribute: 'olcRwmTFSupport',
  oid: 'OLcfgOvAt:16.2',
  directive: 'rwm-t-f-support',
  syntax: keyword('no', 'yes', 'false', 'true', 'discover'),
  inert: true,
  summary: 'Every database understands `(&)` and `(|)`, and a proxy has `t-f-support` of its own.',
});

const normalizeMapped = setting({
  attribute: 'olcRwmNormalizeMapped',
  oid: 'OLcfgOvAt:16.4',
  directive: 'rwm-normalize-mapped-attrs',
  syntax: boolean,
  inert: true,
  summary: 'A mapped attribute is always compared by the rules of its local name.',
});

const dropUnrequested = setting({
  attribute: 'olcRwmDropUnrequested',
  oid: 'OLcfgOvAt:16.5',
  directive: 'rwm-drop-unrequested-attrs',
  syntax: boolean,
  inert: true,
  summary: 'Clients never get attributes that they did not ask for, and access rules fetch what they need.',
});

/** slapd judges an entry after the frontend's rwm has changed it. Rules written for that would let too much through. */
function reviewFrontend(section: Section, { program, maps }: Rewriting, { build, global }: CompileContext): void {
  const changesResults = program.fields.searchEntryDN.rules.length > 0 || !maps.attribute.isEmpty;
  const databases = global.children('olcDatabase').filter(({ entry }) => entry.name.toLowerCase() !== 'config');
  if (changesResults && databases.some((database) => database.has(accessRules))) {
    build.warn(
      'access rules see entries before the rwm of the frontend does; write them with the real names',
      section.place(),
    );
  }
}

export const rwmKinds: readonly OverlayKind[] = [
  {
    type: 'rwm',
    module: 'rwm',
    entryClass: {
      name: 'olcRwmConfig',
      oid: 'OLcfgOvOc:16.1',
      may: [rwmRewrite, absoluteFilters, rwmMap, normalizeMapped, dropUnrequested],
    },
    compile(section, below, context) {
      const inputs = [context.schema, context.database.entry];
      const rewriting = context.build.part(section.entry, 'rwm', inputs, () =>
        compileRewriting(section, 'rwm', context),
      );
      if (context.database.entry === context.frontend.entry) reviewFrontend(section, rewriting, context);
      return rwm(rewriting, below, context);
    },
  },
];
