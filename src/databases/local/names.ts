import { childDn, type Dn, type DnKey } from '../../ldap/dn.ts';

function depth({ key }: Dn): number {
  return key === '' ? 0 : key.split(',').length;
}

/** The first `count` RDNs of a name. In both of its forms every comma is a separator. */
function leading({ text, key }: Dn, count: number): Dn {
  return { text: text.split(',', count).join(','), key: key.split(',', count).join(',') as DnKey };
}

/** The name itself, or its ancestor that has `count` RDNs. */
export function atMost(dn: Dn, count: number): Dn {
  const last = (name: string): string => name.split(',').slice(-count).join(',');
  return depth(dn) <= count ? dn : { text: last(dn.text), key: last(dn.key) as DnKey };
}

export function rdnOf(dn: Dn): Dn {
  return leading(dn, 1);
}

/** The name that `dn`, which lies within `from`, has once `from` is called `to`. */
export function rebase(dn: Dn, from: Dn, to: Dn): Dn {
  return dn.key === from.key ? to : childDn(leading(dn, depth(dn) - depth(from)), to);
}
