import { Code } from '../../ldap/result.ts';
import { checkTree, type Compiler } from '../compile/compile.ts';
import type { ConfigError, Origin } from '../error.ts';
import type { ConfigNode } from '../model/tree.ts';

/** Each round compiles the whole tree, so their number is bounded. */
const MAX_ROUNDS = 25;

/** The tree without what was written at these places. A database goes with its suffix, on which all else rests. */
function without(node: ConfigNode, faulty: ReadonlySet<Origin | undefined>): ConfigNode {
  const sound = ({ origin }: { readonly origin?: Origin | undefined }): boolean => !faulty.has(origin);
  const children = node.children
    .filter(({ entry }) => sound(entry) && (entry.attributes.get('olcSuffix') ?? []).every(sound))
    .map((child) => without(child, faulty));
  const lists = [...node.entry.attributes];
  const kept = lists
    .map(([name, values]) => [name, values.filter(sound)] as const)
    .filter(([, values]) => values.length > 0);
  const untouched = lists.every(([, values]) => values.every(sound));
  return { entry: untouched ? node.entry : { ...node.entry, attributes: new Map(kept) }, children };
}

/** A compiler stops at its first fault. This sets each fault aside and checks again, so that one run reports them all. */
export function findAllFaults(
  tree: ConfigNode,
  compiler: Compiler<unknown>,
): { errors: ConfigError[]; warnings: ConfigError[] } {
  const errors = new Map<string, ConfigError>();
  const warnings = new Map<string, ConfigError>();
  let rest = tree;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const found = checkTree(rest, compiler);
    const fresh = found.errors.filter(({ message }) => !errors.has(message));
    for (const error of fresh) {
      const leftBySettingAside = round > 0 && error.result.code === Code.objectClassViolation;
      if (!leftBySettingAside) errors.set(error.message, error);
    }
    if (round === 0) for (const warning of found.warnings) warnings.set(warning.message, warning);
    const faulty = new Set(fresh.flatMap(({ place }) => place.origin ?? []));
    if (faulty.size === 0) break;
    rest = without(rest, faulty);
  }
  return { errors: [...errors.values()], warnings: [...warnings.values()] };
}
