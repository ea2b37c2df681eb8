import type { Module } from '../../api/module.ts';
import { setting } from '../../config/settings/setting.ts';
import { boolean, keyword } from '../../config/settings/syntaxes.ts';
import { compileRewriting } from '../../rewrite/settings.ts';
import { rwmDialect } from './old-forms/dialect.ts';
import { rwm } from './rwm.ts';
import { rwmMap, rwmRewrite, rwmRewriting } from './settings.ts';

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

export const rwmModule: Module = {
  slapdConf: rwmDialect,
  overlays: [
    {
      type: 'rwm',
      module: 'rwm',
      changesEntries: true,
      entryClass: {
        name: 'olcRwmConfig',
        oid: 'OLcfgOvOc:16.1',
        may: [rwmRewrite, absoluteFilters, rwmMap, normalizeMapped, dropUnrequested],
      },
      compile(section, below, context) {
        const inputs = [context.schema, context.database.entry];
        const rewriting = context.build.part(section.entry, 'rwm', inputs, () =>
          compileRewriting(section, rwmRewriting, context),
        );
        return rwm(rewriting, below, context);
      },
    },
  ],
};
