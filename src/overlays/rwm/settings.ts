import { setting } from '../../config/settings/setting.ts';
import { REWRITE_KEYWORDS } from '../../rewrite/engine/directives.ts';
import {
  MAP_SUMMARY,
  mapSyntax,
  REWRITE_SUMMARY,
  rewriteSyntax,
  type RewritingSettings,
} from '../../rewrite/settings.ts';

/** After `overlay rwm`, slapd also takes the directives without their prefix. */
export const rwmRewrite = setting({
  attribute: 'olcRwmRewrite',
  oid: 'OLcfgOvAt:16.1',
  directive: [...REWRITE_KEYWORDS.map((keyword) => `rwm-${keyword}`), ...REWRITE_KEYWORDS],
  values: 'ordered',
  syntax: rewriteSyntax('rwm-'),
  secret: 'credentials',
  summary: REWRITE_SUMMARY,
});

export const rwmMap = setting({
  attribute: 'olcRwmMap',
  oid: 'OLcfgOvAt:16.3',
  directive: ['rwm-map', 'map'],
  values: 'ordered',
  syntax: mapSyntax,
  summary: MAP_SUMMARY,
});

export const rwmRewriting: RewritingSettings = { dialect: 'rwm', rewrite: rwmRewrite, map: rwmMap };
