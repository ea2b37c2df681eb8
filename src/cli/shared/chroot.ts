// `-r`. Inside the new root none of metadir's own files can be reached, and a change to cn=config may need any of them.
import { catalog } from '../../catalog.ts';
import { shapesOf } from '../../config/model/layout.ts';
import { validatorOf } from '../../config/settings/validators.ts';
import { bootId } from '../../config/store/slapd-d/replay.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import { changeRoot, loadCrypt } from '../../native.ts';
import { packageManifest } from '../../package-files.ts';
import { BUNDLED_SCHEMAS, bundledSchema } from '../../schema/definitions/bundled.ts';
import { loadPackage } from '../../util/load-package.ts';

/** A feature whose library this system lacks fails when it is used, as it does without `-r`. */
function ifAvailable(load: () => unknown): void {
  try {
    load();
  } catch {
    return;
  }
}

/** Loads all that is otherwise loaded on first use. */
export function loadEverything(): void {
  for (const name of Object.keys(packageManifest().dependencies)) ifAvailable(() => loadPackage(name));
  ifAvailable(loadCrypt);
  for (const shape of shapesOf(catalog).all) validatorOf(shape, catalog);
  for (const name of BUNDLED_SCHEMAS) bundledSchema(name);
  bootId();
}

export function enterRoot(directory: string): void {
  try {
    process.chdir(directory);
    changeRoot('.');
    // Node remembers the working directory's name until it is changed.
    process.chdir('/');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const fix = code === 'EPERM' ? 'start as root, and name the user with -u' : 'name a folder that exists';
    throw new LdapError(Code.other, `-r: cannot make "${directory}" the root (${code ?? String(error)}); ${fix}`);
  }
}
