import { ConfigError } from '../../config/error.ts';
import { moduleName } from '../../config/model/slapd-modules.ts';
import { type ConfigEntry, textsOf } from '../../config/model/tree.ts';
import { moduleLoad } from '../../config/settings/fixed-settings.ts';
import type { Catalog } from '../../config/settings/setting.ts';

const BACKENDS = 'dnssrv ldif monitor perl shell sock sql wt';
const OTHERS = `accesslog allop argon2 auditlog autoca autogroup collect constraint dds deref dyngroup dynlist homedir
  lastbind lloadd nestgroup noopsrch otp ppolicy refint remoteauth retcode seqmod smbk5pwd sssvlv syncprov translucent
  unique valsort`;

/** The modules that come with OpenLDAP, beside those that the catalog names. */
const OPENLDAP_MODULES = new Set([...BACKENDS.split(' ').map((type) => `back_${type}`), ...OTHERS.split(/\s+/)]);

function isKnown(name: string, { databases, overlays }: Catalog): boolean {
  return (
    OPENLDAP_MODULES.has(name) ||
    name.startsWith('pw-') ||
    [...databases, ...overlays].some(({ module }) => module === name)
  );
}

/** Refuses, as slapd does, an edit of a module list that could keep slapd from starting. */
export function checkModuleEdit(
  before: ConfigEntry | undefined,
  after: ConfigEntry,
  dn: string,
  catalog: Catalog,
): void {
  const { attribute } = moduleLoad;
  const [old, now] = [
    before ? textsOf(before, attribute).map(moduleName) : [],
    textsOf(after, attribute).map(moduleName),
  ];
  const removed = old.find((name) => !now.includes(name));
  if (removed !== undefined)
    throw new ConfigError(`${removed} cannot be unloaded; leave it in the list`, { dn, attribute });
  const unknown = now.find((name) => !old.includes(name) && !isKnown(name, catalog));
  if (unknown !== undefined)
    throw new ConfigError(`"${unknown}" is no module of OpenLDAP; check the spelling`, { dn, attribute });
}
