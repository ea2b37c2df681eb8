import { type Dn, type DnKey, isWithin, parentDn, type Scope } from '../../../ldap/dn.ts';
import { type Filter, formatFilter } from '../../../ldap/filter.ts';
import { normalizeFilter } from '../../../schema/matching/normalize-filter.ts';
import type { Schema } from '../../../schema/model.ts';
import type { Target } from '../target.ts';
import { matchesSubtree } from '../values/selection.ts';

/** One target's part of a search. */
export interface Branch {
  readonly target: Target;
  readonly dn: Dn;
  readonly scope: Scope;
}

/** A target's context, or a name above one. Both lists are in the order of the configuration. */
interface RoutingNode {
  readonly dn: Dn;
  /** The targets whose context is this name or lies above it. */
  readonly covering: Target[];
  /** Those whose context lies below it. */
  readonly below: Target[];
  readonly children: Dn[];
}

const NONE: readonly Target[] = [];

/** Why a target's subtree rules keep it from a name, if they do. They say nothing of names above the target. */
export function subtreeVeto({ subtrees, context }: Target, dn: Dn, scope: Scope = 'base'): string | undefined {
  if (!subtrees || !isWithin(dn, context)) return undefined;
  if (subtrees.rules.some((rule) => matchesSubtree(rule, dn, scope)) === subtrees.include) return undefined;
  return subtrees.include ? 'no subtree-include matches the name' : 'a subtree-exclude matches the name';
}

export function filterVeto({ filters }: Target, filter: Filter, schema: Schema): string | undefined {
  if (filters.length === 0) return undefined;
  const text = formatFilter(normalizeFilter(filter, schema));
  return filters.some((pattern) => pattern.test(text)) ? undefined : `no filter pattern matches ${text}`;
}

function branchBelow(target: Target, base: Dn, scope: Scope): Branch | undefined {
  const { context: dn, childrenOnly } = target;
  if (scope !== 'one') return { target, dn, scope: childrenOnly ? 'children' : 'sub' };
  return !childrenOnly && parentDn(dn).key === base.key ? { target, dn, scope: 'base' } : undefined;
}

function branchAt(target: Target, dn: Dn, scope: Scope): Branch | undefined {
  if (!target.childrenOnly || dn.key !== target.context.key) return { target, dn, scope };
  return scope === 'base' ? undefined : { target, dn, scope: scope === 'sub' ? 'children' : scope };
}

/** Finds the targets of a name in as many steps as the name has RDNs, however many targets there are. */
export class Routing {
  readonly targets: readonly Target[];
  readonly #nodes = new Map<DnKey, RoutingNode>();
  readonly #longestKey: number;

  constructor(targets: readonly Target[]) {
    this.targets = targets;
    this.#longestKey = targets.reduce((longest, { context }) => Math.max(longest, context.key.length), 0);
    for (const { context } of targets) this.#node(context);
    for (const target of targets) {
      this.#cover(target.context, target);
      for (let dn = target.context; dn.key !== '';) this.#node((dn = parentDn(dn))).below.push(target);
    }
  }

  /** The targets whose DN is this name or lies above it. */
  covering(dn: Dn): readonly Target[] {
    return this.#nearest(dn)?.covering ?? NONE;
  }

  /** The targets that may hold the entry with this name. */
  candidates(dn: Dn): readonly Target[] {
    const covering = this.covering(dn);
    const serves = (target: Target): boolean =>
      !(target.childrenOnly && dn.key === target.context.key) && subtreeVeto(target, dn) === undefined;
    return covering.every(serves) ? covering : covering.filter(serves);
  }

  /** Without a filter, the targets' `filter` patterns are not consulted. */
  branches(base: Dn, scope: Scope, filter: Filter | undefined, schema: Schema): Branch[] {
    const node = this.#nearest(base);
    const branches: Branch[] = [];
    const add = (branch: Branch | undefined): void => {
      if (branch && !subtreeVeto(branch.target, base, scope) && !(filter && filterVeto(branch.target, filter, schema)))
        branches.push(branch);
    };
    for (const target of node?.covering ?? NONE) add(branchAt(target, base, scope));
    if (scope === 'base' || node?.dn.key !== base.key || node.below.length === 0) return branches;
    for (const target of node.below) add(branchBelow(target, base, scope));
    if (node.covering.length === 0) return branches;
    return branches.sort((a, b) => this.targets.indexOf(a.target) - this.targets.indexOf(b.target));
  }

  /** For a name on the way to a target that no target serves: the next names on that way. */
  gapBelow(dn: Dn): readonly Dn[] | undefined {
    const node = this.#nodes.get(dn.key);
    const served = node?.covering.some((target) => !target.childrenOnly || target.context.key !== dn.key);
    return served ? undefined : node?.children;
  }

  #nearest({ key }: Dn): RoutingNode | undefined {
    for (let at = 0; ;) {
      const node = key.length - at > this.#longestKey ? undefined : this.#nodes.get(key.slice(at) as DnKey);
      if (node || at === key.length) return node;
      at = key.indexOf(',', at) + 1 || key.length;
    }
  }

  #node(dn: Dn): RoutingNode {
    let node = this.#nodes.get(dn.key);
    if (node) return node;
    this.#nodes.set(dn.key, (node = { dn, covering: [], below: [], children: [] }));
    if (dn.key !== '') this.#node(parentDn(dn)).children.push(dn);
    return node;
  }

  #cover(dn: Dn, target: Target): void {
    const node = this.#node(dn);
    node.covering.push(target);
    for (const child of node.children) this.#cover(child, target);
  }
}
