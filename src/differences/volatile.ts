/** What is compared of an attribute. */
export type Regard = 'values' | 'presence' | 'nothing';

function names(text: string): ReadonlySet<string> {
  return new Set(text.toLowerCase().split(/\s+/));
}

/** Clocks and counters, and what each replica keeps for itself. A client would still miss them. */
const MOVING = names(`contextCSN entryCSN createTimestamp modifyTimestamp entryTtl authTimestamp pwdLastSuccess
  currentTime highestCommittedUSN uSNChanged uSNCreated whenChanged lastLogon logonCount badPwdCount badPasswordTime
  dSCorePropagationData`);

/** What a product says of itself, in the root DSE and the subschema entry. */
const OWN_LISTS = names(`objectClass structuralObjectClass supportedControl supportedExtension supportedFeatures
  supportedLDAPVersion attributeTypes objectClasses ldapSyntaxes matchingRules`);
const OWN_EXTRAS = names('vendorName vendorVersion matchingRuleUse');

/** Both names are folded. */
export function regardFor(attribute: string, dn: string, twoProducts: boolean): Regard {
  if (twoProducts && (dn === '' || dn === 'cn=subschema')) {
    if (OWN_EXTRAS.has(attribute)) return 'nothing';
    if (OWN_LISTS.has(attribute)) return 'presence';
  }
  return MOVING.has(attribute) ? 'presence' : 'values';
}
