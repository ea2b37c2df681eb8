import type { ConfDialect } from '../../../config/settings/dialect.ts';
import { renaming } from '../../../config/slapd-conf/old-forms/section.ts';
import { backslashReferences } from '../../../translation/old-forms.ts';
import { suffixAliases } from './aliases.ts';
import { rewritingOverlay } from './rewriting.ts';

export const rwmDialect: ConfDialect = {
  oldForms: [
    renaming({}, { 'rewrite-remap': 'rwm' }),
    { order: 330, rewrite: rewritingOverlay },
    { order: 340, rewrite: backslashReferences('rwm-rewriterule') },
  ],
  rewriteFile: suffixAliases,
  patternDirectives: ['rwm-rewriterule', 'rwm-suffixmassage'],
};
