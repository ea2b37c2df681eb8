/** One of Active Directory's names for an entry that are no DNs. */
export interface Identifier<Name = string> {
  /** `GUID=…`, `SID=…` or `WKGUID=…`. */
  readonly key: string;
  /** The entry whose list of well-known objects a `WKGUID` is looked up in. */
  readonly container: Name | undefined;
}

/** The form that the extended DN control returns goes on after the first part, which alone decides. */
const BY_ID = /^<((?:GUID|SID)=[\dA-FSX-]{1,200})>(?:;|$)/i;
const WELL_KNOWN = /^<(WKGUID=[\dA-F]{32}),(.+)>$/is;

export function parseIdentifier(text: string): Identifier | undefined {
  const match = BY_ID.exec(text) ?? WELL_KNOWN.exec(text);
  return match ? { key: match[1]!, container: match[2] } : undefined;
}

export function formatIdentifier({ key, container }: Identifier): string {
  return container === undefined ? `<${key}>` : `<${key},${container}>`;
}
