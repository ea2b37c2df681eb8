import { ConfigError } from '../../../config/error.ts';
import { setting } from '../../../config/settings/setting.ts';
import { words } from '../../../config/settings/syntaxes.ts';
import { quoteWord } from '../../../config/settings/words.ts';
import { type Massage, parseMassage, REWRITE_KEYWORDS } from '../../../rewrite/engine/directives.ts';
import {
  MAP_SUMMARY,
  mapSyntax,
  REWRITE_SUMMARY,
  rewriteSyntax,
  type RewritingSettings,
} from '../../../rewrite/settings.ts';

export const metaRewrite = setting({
  attribute: 'olcDbRewrite',
  oid: 'OLcfgDbAt:3.101',
  directive: REWRITE_KEYWORDS,
  values: 'ordered',
  syntax: rewriteSyntax(''),
  secret: 'credentials',
  summary: REWRITE_SUMMARY,
});

export const metaMap = setting({
  attribute: 'olcDbMap',
  oid: 'OLcfgDbAt:3.102',
  directive: 'map',
  values: 'ordered',
  syntax: mapSyntax,
  summary: MAP_SUMMARY,
});

export const asyncMetaMassage = setting<Massage>({
  attribute: 'olcDbSuffixMassage',
  oid: 'OLcfgDbAt:3.117',
  directive: 'suffixmassage',
  syntax: {
    ...words('VIRTUAL REAL', (args, schema) => {
      if (args.length !== 2) throw new ConfigError('expected the virtual DN and the real one, each in quotes');
      return parseMassage(args, schema);
    }),
    fromDirective: ({ args }) => [args.map(quoteWord).join(' ')],
  },
  summary: 'Shows the entries under the real DN of the target under a virtual one.',
});

export const targetRewriting: RewritingSettings = {
  dialect: 'meta',
  rewrite: metaRewrite,
  map: metaMap,
  massage: asyncMetaMassage,
};
