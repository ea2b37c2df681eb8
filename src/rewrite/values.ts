import { isUtf8 } from 'node:buffer';
import { LdapError } from '../ldap/result.ts';
import { formatUrl, type LdapUrl, parseUrl } from '../ldap/url.ts';
import type { RuleOutcome } from './engine/engine.ts';
import type { Field } from './engine/program.ts';
import type { Rewriter } from './rewriter.ts';
import type { Term, Vocabulary } from './vocabulary.ts';

/** What Active Directory puts before a DN: `<GUID=..>;<SID=..>;`, and in DN-Binary and DN-String `B:4:00FF:`. */
const EXTENDED = /^(?:<[^>]*>;?)+/;
const COUNTED = /^[BS]:(\d{1,9}):/;
const UID = /#'[01]*'B$/;

/** A value that names an entry, as what stands before the DN, the DN, and what follows it. */
export function splitName(text: string, holds: Term['holds']): [string, string, string] {
  const counted = COUNTED.exec(text);
  let start = counted ? counted[0].length + Number(counted[1]) + 1 : 0;
  start += EXTENDED.exec(text.slice(start))?.[0].length ?? 0;
  const end = (holds === 'nameAndUid' ? UID.exec(text)?.index : undefined) ?? text.length;
  return [text.slice(0, start), text.slice(start, end), text.slice(end)];
}

/** A rule that refuses a value drops it. As in slapd, one that fails leaves it as it was. */
function kept(outcome: RuleOutcome, original: string): string | undefined {
  if (typeof outcome === 'string') return outcome;
  return outcome.kind === 'refused' || outcome.kind === 'returned' ? undefined : original;
}

/** A name from a client, in the target's terms. One that is no DN is the target's to refuse. */
export function nameToTarget(
  rewriter: Rewriter,
  field: Field,
  holds: Term['holds'],
  value: Buffer,
): RuleOutcome | undefined {
  if (rewriter.program.fields[field].rules.length === 0 || !isUtf8(value)) return undefined;
  const [before, name, after] = splitName(value.toString(), holds);
  const dn = before !== '' && name === '' ? undefined : rewriter.program.schema.tryDn(name);
  const outcome = dn && rewriter.dn(field, dn);
  return typeof outcome === 'string' ? before + outcome + after : outcome;
}

/** A name from a target, as the client is to see it: rewritten and pretty. Undefined if it is not to be shown. */
export function nameToClient(
  rewriter: Rewriter,
  field: Field,
  text: string,
  holds?: Term['holds'],
): string | undefined {
  const [before, name, after] = splitName(text, holds);
  if (before !== '' && name === '') return text;
  const outcome = rewriter.text(field, name);
  const shown = typeof outcome === 'string' || field === 'searchAttrDN' ? kept(outcome, name) : undefined;
  const dn = shown === undefined ? undefined : rewriter.program.schema.prettyDn(shown);
  return dn === undefined ? undefined : before + dn + after;
}

function tryUrl(text: string): LdapUrl | undefined {
  try {
    return parseUrl(text);
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

/** Rewrites the DN in a referral. Undefined if a rule drops it. */
export function rewriteUrl(rewriter: Rewriter, field: Field, text: string): string | undefined {
  const url = rewriter.program.fields[field].rules.length > 0 ? tryUrl(text) : undefined;
  if (!url?.dn) return text;
  const dn = kept(rewriter.text(field, url.dn), url.dn);
  if (dn === undefined) return undefined;
  return dn === url.dn ? text : formatUrl({ ...url, dn });
}

function toBytes(text: string | undefined): Buffer | undefined {
  return text === undefined ? undefined : Buffer.from(text);
}

/** Both halves of a translation: what renames, and what rewrites. */
export interface Tools {
  readonly vocabulary: Vocabulary;
  readonly rewriter: Rewriter;
}

/** A value to be written. Undefined if it is dropped. */
export function valueToTarget(
  { vocabulary, rewriter }: Tools,
  field: Field,
  term: Term,
  value: Buffer,
): Buffer | undefined {
  if (term.format) return term.format.fromText(value);
  switch (term.holds) {
    case undefined:
      return value;
    case 'class':
      return vocabulary.mapsClasses ? toBytes(vocabulary.maps.objectclass.toForeign(value.toString())) : value;
    case 'url':
      return toBytes(rewriteUrl(rewriter, 'referralAttrDN', value.toString()));
    default: {
      const outcome = nameToTarget(rewriter, field, term.holds, value);
      return outcome === undefined ? value : toBytes(kept(outcome, value.toString()));
    }
  }
}

/** A value that was read. Undefined if it is dropped. */
export function valueToClient({ vocabulary, rewriter }: Tools, term: Term, value: Buffer): Buffer | undefined {
  if (term.format) return term.format.toText(value);
  if (term.holds === undefined) return value;
  if (!isUtf8(value)) return undefined;
  const text = value.toString();
  if (term.holds === 'class') return toBytes(vocabulary.classToClient(text));
  if (term.holds === 'url') return toBytes(rewriteUrl(rewriter, 'searchAttrDN', text));
  return toBytes(nameToClient(rewriter, 'searchAttrDN', text, term.holds));
}
