import { type Control, findControl } from '../../ldap/control.ts';
import { type Dn, parentDn, type Scope } from '../../ldap/dn.ts';
import { textValues } from '../../ldap/entry.ts';
import { ControlOid } from '../../ldap/oids.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { formatUrl, parseUrl } from '../../ldap/url.ts';
import type { Schema } from '../../schema/model.ts';
import { atMost, rebase } from './names.ts';
import { plainEntry, type StoredEntry, type Tree } from './storage.ts';

/** Trying every ancestor of a name with thousands of RDNs would cost the square of its length. */
const DEEPEST_MATCHED = 32;

/** With ManageDsaIT, referral and glue entries are entries like any other (RFC 3296). */
export function managesDsaIt(controls: readonly Control[]): boolean {
  return findControl(controls, ControlOid.manageDsaIt) !== undefined;
}

/** The entry of that name, or else its nearest ancestor. */
export function nearest(tree: Tree, dn: Dn): StoredEntry | undefined {
  let entry = tree.get(dn) ?? tree.get(parentDn(dn));
  if (entry) return entry;
  for (let name = atMost(parentDn(parentDn(dn)), DEEPEST_MATCHED); !entry && name.key !== ''; name = parentDn(name)) {
    entry = tree.get(name);
  }
  return entry;
}

export function noSuchObject(matched?: StoredEntry): LdapError {
  return new LdapError(Code.noSuchObject, '', { matchedDn: matched?.dn.text });
}

function rewriteUrl(text: string, entry: StoredEntry, target: Dn, schema: Schema, scope?: Scope): string {
  try {
    const url = parseUrl(text);
    const dn = url.dn ? rebase(target, entry.dn, schema.dn(url.dn)) : target;
    return formatUrl({ ...url, dn: dn.text, scope: url.scope ?? scope });
  } catch (error) {
    // A `ref` may be any URI, and one that is not LDAP's has no name to adjust.
    if (error instanceof LdapError) return text;
    throw error;
  }
}

/** Where to look for `target`, which is the referral entry or lies below it. */
export function referralUrls(entry: StoredEntry, target: Dn, schema: Schema, scope?: Scope): string[] {
  const withoutLabel = (value: string): string => value.trim().split(/\s/, 1)[0]!;
  return textValues(plainEntry(entry), 'ref').map((value) =>
    rewriteUrl(withoutLabel(value), entry, target, schema, scope),
  );
}

export function referral(entry: StoredEntry, target: Dn, schema: Schema, scope?: Scope): LdapError {
  const referrals = referralUrls(entry, target, schema, scope);
  if (referrals.length === 0) return new LdapError(Code.other, 'the referral entry has no ref attribute');
  return new LdapError(Code.referral, '', { matchedDn: entry.dn.text, referrals });
}

/** Throws a referral if `found`, the entry nearest to `dn`, says that the name belongs to another server. */
export function referIfElsewhere(
  found: StoredEntry | undefined,
  dn: Dn,
  controls: readonly Control[],
  schema: Schema,
): void {
  if (found?.role === 'referral' && !(found.dn.key === dn.key && managesDsaIt(controls)))
    throw referral(found, dn, schema);
}
