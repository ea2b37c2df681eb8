// Which targets get a request, and what is made of their answers.
import { ConfigError } from '../../../config/error.ts';
import { respelled } from '../../../config/settings/respelling.ts';
import { setting } from '../../../config/settings/setting.ts';
import { boolean, keyword, parseDuration, parseKeyword, word, words } from '../../../config/settings/syntaxes.ts';
import { defaultTarget as defaultTargetSyntax, filterPattern, subtreeRule } from '../values/selection.ts';
import { numberOr } from '../values/timing.ts';

export const subtreeExclude = setting({
  attribute: 'olcDbSubtreeExclude',
  directive: 'subtree-exclude',
  oid: 'OLcfgDbAt:3.103',
  values: 'multiple',
  syntax: subtreeRule,
  summary: 'Requests for these names do not go to the target. A search from higher up still returns them.',
});

export const subtreeInclude = setting({
  attribute: 'olcDbSubtreeInclude',
  directive: 'subtree-include',
  oid: 'OLcfgDbAt:3.104',
  values: 'multiple',
  syntax: subtreeRule,
  summary: 'Only requests for these names go to the target.',
});

export const filter = setting({
  attribute: 'olcDbFilter',
  directive: 'filter',
  oid: 'OLcfgDbAt:3.112',
  values: 'multiple',
  syntax: filterPattern,
  summary: 'Only searches whose normalized filter matches one of these patterns go to the target.',
});

export const defaultTarget = setting({
  attribute: 'olcDbDefaultTarget',
  directive: 'default-target',
  oid: 'OLcfgDbAt:3.105',
  syntax: defaultTargetSyntax,
  summary: "The target that gets a request for a name that several hold. A number is a target's `{n}`.",
});

export const dnCacheTtl = setting({
  attribute: 'olcDbDnCacheTtl',
  directive: 'dncache-ttl',
  oid: 'OLcfgDbAt:3.106',
  syntax: numberOr({ disabled: 0, forever: Infinity }, 'TIME', parseDuration),
  default: 'disabled',
  summary: 'How long to remember which of several overlapping targets holds a name.',
});

export const onError = setting({
  attribute: 'olcDbOnErr',
  directive: 'onerr',
  oid: 'OLcfgDbAt:3.108',
  syntax: keyword('continue', 'report', 'stop'),
  default: 'continue',
  summary: 'When one target of a search fails: go on and succeed, go on and return its error, or end at once.',
});

export const ldapOnError = setting({
  attribute: onError.attribute,
  directive: onError.directives,
  oid: onError.oid,
  syntax: onError.syntax,
  inert: true,
  summary: 'With one server its error always reaches the client, as in slapd.',
});

export const chaseReferrals = setting({
  attribute: 'olcDbChaseReferrals',
  directive: 'chase-referrals',
  oid: 'OLcfgDbAt:3.11',
  syntax: boolean,
  default: 'FALSE',
  summary:
    'Follows referrals and search references, at most 5 hops: anonymously, or as the client under rebind-as-user.',
});

export const ldapChaseReferrals = { ...chaseReferrals, default: 'TRUE' };

export const noReferences = setting({
  attribute: 'olcDbNoRefs',
  directive: 'norefs',
  oid: 'OLcfgDbAt:3.25',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Leaves search references out.',
});

export const noUndefinedFilter = setting({
  attribute: 'olcDbNoUndefFilter',
  directive: 'noundeffilter',
  oid: 'OLcfgDbAt:3.26',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Answers a search with no entries, without asking the target, if part of its filter is undefined.',
});

export const absoluteFilters = setting({
  attribute: 'olcDbTFSupport',
  directive: 't-f-support',
  oid: 'OLcfgDbAt:3.12',
  syntax: respelled(keyword('no', 'yes', 'discover', 'false', 'true'), (text) =>
    text.replace(/false/i, 'no').replace(/true/i, 'yes'),
  ),
  default: 'no',
  summary: 'Whether the target understands `(&)` and `(|)`. If not, equivalent filters are sent.',
});

export const clientPaging = setting({
  attribute: 'olcDbClientPr',
  directive: 'client-pr',
  oid: 'OLcfgDbAt:3.111',
  syntax: numberOr({ disable: 0, 'accept-unsolicited': -1 }, 'SIZE'),
  default: 'disable',
  summary: 'Fetches every search from the target in pages of this size, whether or not the client asked for pages.',
});

export const omitUnknownSchema = setting({
  attribute: 'olcDbRemoveUnknownSchema',
  directive: 'omit-unknown-schema',
  oid: 'OLcfgDbAt:3.28',
  syntax: boolean,
  default: 'FALSE',
  summary: "Leaves out of results the attributes and classes that the proxy's own schema lacks.",
});

export const virtualRoot = setting({
  attribute: 'olcMetadirVirtualRoot',
  directive: 'metadir-virtual-root',
  oid: 'MetadirAt:1.4',
  syntax: boolean,
  default: 'FALSE',
  summary: 'Makes entries of the suffix and the levels between it and the targets, so that browsers can walk the tree.',
});

export const passControl = setting({
  attribute: 'olcMetadirPassControl',
  directive: 'metadir-pass-control',
  oid: 'MetadirAt:1.5',
  values: 'multiple',
  syntax: word('OID', (oid) => {
    if (/^\d+(?:\.\d+){1,99}$/.test(oid)) return oid;
    throw new ConfigError(`"${oid}" is not a numeric OID; write one such as 1.2.840.113556.1.4.805`);
  }),
  summary:
    'Passes a control that the proxy does not know to the target, even where it could get round access rules and maps.',
});

export const format = setting({
  attribute: 'olcMetadirFormat',
  directive: 'metadir-format',
  oid: 'MetadirAt:1.7',
  values: 'multiple',
  syntax: words('ATTRIBUTE guid | sid', ([attribute, name, ...extra]) => {
    if (attribute && name && extra.length === 0) return [attribute, parseKeyword(name, ['guid', 'sid'])] as const;
    throw new ConfigError('expected an attribute and a format, as in objectGUID guid');
  }),
  summary: "Shows Active Directory's binary objectGUID or objectSid as text, in results and in filters.",
});

export const fetchRanges = setting({
  attribute: 'olcMetadirFetchRanges',
  directive: 'metadir-fetch-ranges',
  oid: 'MetadirAt:1.6',
  syntax: boolean,
  default: 'FALSE',
  summary: "Fetches the rest of Active Directory's `member;range=0-1499`, and returns it as plain `member`.",
});
